// A client of the API. It checks every reply against api/openapi.json.
import assert from 'node:assert/strict';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

import { checkEvent, checkReply } from './contract.mjs';
import { referenceFile } from './files.mjs';

const OUTSIDE_API = /^\/($|\?|api\/|healthz|metrics)/;

/** A unit whose board is already in its slot. */
export function unit(serial, slot, more = {}) {
  return { serial, slot: String(slot), loaded: true, ...more };
}

/** Calls `probe` until it gives something true, and returns that. */
export async function until(probe, what = String(probe), limitMs = 60_000) {
  for (const end = performance.now() + limitMs; performance.now() < end; await sleep(20)) {
    const found = await probe();
    if (found) return found;
  }
  assert.fail(`gave up waiting for ${what}`);
}

/** Requires a problem with this status and code, and returns it. */
export function assertProblem(reply, status, code, detail = /./) {
  assert.deepEqual([reply.status, reply.body?.code], [status, code], reply.text);
  assert.match(reply.body.detail, detail);
  return reply.body;
}

export class Client {
  url;
  token;
  ca;

  /** A client of the same station, also after a restart, with a token. */
  as(token) {
    const inherited = (name) => ({ get: () => this[name] });
    return Object.defineProperties(new Client(), {
      url: inherited('url'),
      ca: inherited('ca'),
      token: { value: token },
    });
  }

  /**
   * Sends a request, and gives the response with its body unread. A path counts from /api/v1, but
   * for /, /healthz and /metrics. A body that is not a string or a Buffer is sent as JSON.
   */
  open(method, path, { body, headers = {} } = {}) {
    const isJson = body !== undefined && typeof body !== 'string' && !Buffer.isBuffer(body);
    const options = {
      method,
      path: OUTSIDE_API.test(path) ? path : `/api/v1${path}`,
      ca: this.ca,
      agent: false,
      headers: {
        ...(this.token && { authorization: `Bearer ${this.token}` }),
        ...(isJson && { 'content-type': 'application/json' }),
        ...headers,
      },
    };
    return new Promise((done, fail) => {
      (this.url.startsWith('https') ? https : http)
        .request(this.url, options, done)
        .on('error', fail)
        .end(isJson ? JSON.stringify(body) : body);
    });
  }

  /** Gives `{status, headers, bytes, text, body}`, whatever the status. `body` is parsed JSON. */
  async request(method, path, options) {
    const response = await this.open(method, path, options);
    const { statusCode: status, headers } = response;
    const bytes = await buffer(response);
    const text = bytes.toString();
    const isJson = text && /^application\/(problem\+)?json/.test(headers['content-type']);
    const reply = { status, headers, bytes, text, body: isJson ? JSON.parse(text) : undefined };

    checkReply(method, response.req.path, reply);
    return reply;
  }

  async #succeed(method, path, body, headers) {
    const reply = await this.request(method, path, { body, headers });
    assert.ok(reply.status < 300, `${method} ${path}: ${reply.status} ${reply.text}`);
    return reply.body === undefined ? reply.text : reply.body;
  }

  // These four require success, and give the JSON or else the text.
  get(path, headers) {
    return this.#succeed('GET', path, undefined, headers);
  }

  post(path, body, headers) {
    return this.#succeed('POST', path, body, headers);
  }

  put(path, body, headers) {
    return this.#succeed('PUT', path, body, headers);
  }

  delete(path, headers) {
    return this.#succeed('DELETE', path, undefined, headers);
  }

  /** Yields each server-sent event as `{event, data}`. Leaving the loop closes the stream. */
  async *events() {
    const response = await this.open('GET', '/events');
    let pending = '';

    assert.equal(response.statusCode, 200);
    for await (const text of response.setEncoding('utf8')) {
      const blocks = (pending + text).split('\n\n');
      pending = blocks.pop();
      for (const block of blocks) {
        const event = /^event: (.*)$/m.exec(block)[1];
        const data = JSON.parse(/^data: (.*)$/m.exec(block)[1]);
        checkEvent(event, data);
        yield { event, data };
      }
    }
  }

  /** Approves a recipe with every consent that it asks for. */
  approve({ name, version, findings }) {
    const consents = findings.filter((finding) => finding.severity === 'consent');
    const accept = [...new Set(consents.map((finding) => finding.code))];
    return this.post(`/recipes/${encodeURIComponent(name)}/${version}/approve`, { accept });
  }

  /** Uploads and approves a recipe: with no `settings` and no `gg_csv`, the reference pack's. */
  async approvedRecipe(request = {}) {
    const file = request.settings ? {} : { gg_csv: referenceFile };
    const body = { name: 'pack', part: 'bq76952', ...file, ...request };
    return this.approve(await this.post('/recipes', body));
  }

  /** Waits for a job to end, and gives its units' records; null for a unit that has none. */
  async records(jobId) {
    const job = await this.get(`/jobs/${jobId}?wait=120`);
    assert.match(job.state, /done|cancelled/);
    return Promise.all(job.units.map(({ record }) => record && this.get(`/records/${record}`)));
  }

  /** Posts a job, and gives its records. */
  async run(job) {
    return this.records((await this.post('/jobs', job)).id);
  }
}
