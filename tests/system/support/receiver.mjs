// A receiver of webhooks. It checks them with the specification's own library, and openapi.json.
import { randomBytes } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';

import { Webhook } from 'standardwebhooks';

import { checkWebhook } from './contract.mjs';
import { listen } from './plant.mjs';

export const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;
export const accept = (response) => response.writeHead(204).end();
export const refuse = (status, headers) => (response) =>
  response.writeHead(status, headers).end('No.');
export const hang = () => {};

/** A receiver that notes each post, and replies with its member `answer`. */
export async function startReceiver(t, answer = accept, tls = undefined) {
  const receiver = {
    answer,
    secret: newSecret(),
    posts: [],
    /** The posts as events. It throws if one has a bad signature. */
    events: () =>
      receiver.posts.map(({ body, headers }) =>
        checkWebhook(new Webhook(receiver.secret).verify(body, headers)),
      ),
    serials: () => receiver.events().map(({ data }) => data.serial),
    ids: () => receiver.posts.map(({ headers }) => headers['webhook-id']),
    section: (more = '', name = 'mes') =>
      `[webhook ${name}]\nurl = ${receiver.url}\nsecret = ${receiver.secret}\n${more}\n`,
  };
  const server = (tls ? https : http).createServer({ ...tls }, async (request, response) => {
    const body = await text(request).catch(() => null);
    if (body === null) return;
    receiver.posts.push({ body, headers: request.headers, at: performance.now() });
    receiver.answer(response, body);
  });

  receiver.url = `${tls ? 'https' : 'http'}://127.0.0.1:${await listen(server)}/hook`;
  t.after(() => server.close().closeAllConnections());
  return receiver;
}
