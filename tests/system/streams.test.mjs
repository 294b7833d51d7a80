// A streamed reply arrives whole, or the client can tell: directly, and through a real nginx.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { after, describe, it, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';

import { Client } from './support/client.mjs';
import { root, runProgram, scratchFolder, startStation, unit, until } from './support/index.mjs';
import { startNginx } from './support/nginx.mjs';
import { freePort, listen } from './support/plant.mjs';
import { makeCertificate } from './support/tls.mjs';

const SLOTS = 32;
const RECORDS = 4 * SLOTS;

// Long rows make a CSV file that is larger than the buffers on its way, from few records.
const FIELDS = Array(200).fill('Calibration:Current:CC Gain').join();
const CSV = `/records.csv?fields=${FIELDS.replaceAll(' ', '%20')}`;
const STREAMS = [CSV, '/records.ndjson', '/records?limit=1000', '/backup'];
const EXPORT_CSV = ['records', 'export', '--fields', FIELDS, '--output'];
const DOWNLOADS = [EXPORT_CSV, ['records', 'export', '--json', '--output'], ['backup']];

const station = await startStation({ slots: SLOTS });
after(() => station.stop());

await station.approvedRecipe();
for (let first = 0; first < RECORDS; first += SLOTS) {
  const units = Array.from({ length: SLOTS }, (_, i) => unit(`S${first + i}`, i + 1));
  const { id } = await station.post('/jobs', { recipe: 'pack', units });
  await station.get(`/jobs/${id}?wait=120`);
}
const admin = await station.login('admin');
const wholeCsv = await admin.get(CSV);

const clientAt = (url, token = admin.token, ca) => Object.assign(new Client(), { url, token, ca });

/** An nginx with no setting but `more`. It talks HTTP/1.0 to the station. */
async function defaultNginx(t, upstream, more = '') {
  const port = await freePort();

  await startNginx(
    t,
    `server { listen 127.0.0.1:${port}; location / { proxy_pass ${upstream}; ${more} } }`,
  );
  return `http://127.0.0.1:${port}`;
}

/** Starts otpctl, which saves to `file` in the empty `folder`. */
function download({ url, token }, command, more = []) {
  const folder = scratchFolder();
  const file = join(folder, 'saved');
  const env = { OTPSTATION_URL: url, OTPSTATION_TOKEN: token };

  return { folder, file, ended: runProgram('otpctl', [...command, file, ...more], { env }) };
}

const untilBegun = ({ folder }) =>
  until(() => readdirSync(folder).some((name) => statSync(join(folder, name)).size > 0));

async function assertNothingSaved({ folder, ended }) {
  const { status, stderr } = await ended;

  assert.deepEqual([status, readdirSync(folder)], [6, []], stderr);
  assert.match(stderr, /no whole reply/);
}

test('a default nginx passes on whole streams', async (t) => {
  const proxied = clientAt(await defaultNginx(t, station.url));
  const saved = download(proxied, EXPORT_CSV);

  assert.equal(wholeCsv.split('\r\n').length, RECORDS + 2);
  assert.equal(await proxied.get(CSV), wholeCsv);
  assert.equal((await proxied.get('/records?limit=1000')).records.length, RECORDS);
  assert.equal((await saved.ended).status, 0);
  assert.equal(readFileSync(saved.file, 'utf8'), wholeCsv);
});

// Compressed, these exports would be over before they could be cut.
const SLOW_AND_PLAIN = 'proxy_limit_rate 20k; proxy_set_header Accept-Encoding "";';

const CUTS = {
  'a crash': () => station.kill().then(() => station.start()),
  'a stop': () => station.restart(),
  'a revoked token': (name) => admin.delete(`/tokens/${name}`),
};

for (const [cause, cut] of Object.entries(CUTS)) {
  test(`through a default nginx, no stream looks whole after ${cause}`, async (t) => {
    const name = cause.replaceAll(' ', '-');
    const { token } = await station.login('admin', name);
    const proxied = clientAt(await defaultNginx(t, station.url, SLOW_AND_PLAIN), token);
    const saving = download(proxied, EXPORT_CSV);

    await untilBegun(saving);
    const responses = await Promise.all(STREAMS.map((path) => proxied.open('GET', path)));
    const refusals = responses.map((response, i) =>
      assert.rejects(buffer(response), /aborted/, STREAMS[i].slice(0, 20)),
    );
    await cut(name);

    assert.deepEqual(new Set(responses.map(({ statusCode }) => statusCode)), new Set([200]));
    await Promise.all([...refusals, assertNothingSaved(saving)]);
  });
}

test('otpctl can tell even if a tunnel ends a compressed stream in good order', async (t) => {
  const CUT_AT = 4000;
  const { hostname, port } = new URL(station.url);
  const tunnel = net.createServer((near) => {
    const far = net.connect(port, hostname);

    near.on('error', () => {}).pipe(far, { end: false });
    far.on('data', (bytes) => {
      const excess = far.bytesRead - CUT_AT;

      if (excess <= 0) near.write(bytes);
      else near.end(bytes.subarray(0, -excess), () => far.destroy()) && far.pause();
    });
  });
  t.after(() => tunnel.close());
  const proxied = clientAt(await defaultNginx(t, `http://127.0.0.1:${await listen(tunnel)}`));

  for (const command of DOWNLOADS) await assertNothingSaved(download(proxied, command));
});

test("the manual's nginx carries exports, events, the page's calls and the largest body", async (t) => {
  const [, manual] = /```nginx\n(.*?)```/s.exec(readFileSync(join(root, 'docs/access.md'), 'utf8'));
  const { certificate, key } = makeCertificate();
  const address = `127.0.0.1:${await freePort()}`;
  const proxied = clientAt(`https://${address}`, admin.token, readFileSync(certificate));

  await startNginx(
    t,
    manual
      .replace('listen 443', `listen ${address}`)
      .replace('/etc/nginx/station.pem', certificate)
      .replace('/etc/nginx/station.key', key)
      .replace('http://127.0.0.1:8740', station.url),
  );
  const saved = download(proxied, EXPORT_CSV, ['--ca', certificate]);
  assert.equal((await saved.ended).status, 0);
  assert.equal(readFileSync(saved.file, 'utf8'), wholeCsv);

  await proxied.get('/status', { origin: proxied.url });
  const body = '{"faults": []}'.padEnd((await admin.get('/station')).limits.body_bytes);
  await proxied.put('/sim/boards/LARGE', body);
  for await (const { event } of proxied.events()) if (event === 'status') break;
});

describe('with client_timeout_s = 1', { concurrency: true }, () => {
  let restarted;
  const open = async () => {
    await (restarted ??= station.restart({ config: '[limits]\nclient_timeout_s = 1\n' }));
    return admin.open('GET', '/records.ndjson');
  };

  it('a reader at a steady 20 KB/s gets all', async () => {
    const response = await open();
    let text = '';

    for await (const bytes of response) {
      text += bytes;
      if (text.length < 250_000) await sleep(bytes.length / 20);
    }
    assert.equal(text.split('\n').length, RECORDS + 1);
  });

  it('a reader that stops is cut off, and the log says so', async () => {
    const response = await open();

    response.on('error', () => {});
    await until(() => /reply to 127\.0\.0\.1 was cut short: .*client_timeout_s/.test(station.log));
    await assert.rejects(buffer(response), /aborted/);
  });
});
