// Tokens, roles, other sites' pages and TLS.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import tls from 'node:tls';

import { examplePath, operations } from './support/contract.mjs';
import { assertProblem, runProgram, scratchFolder, startStation, unit } from './support/index.mjs';
import { makeCertificate, tlsConfig } from './support/tls.mjs';

const ROLES = ['viewer', 'operator', 'mes', 'engineer', 'quality', 'admin'];

const station = await startStation();
after(() => station.stop());
const as = {};

test("another site's page cannot drive a demo that has no token", async () => {
  const body = '{"name": "planted", "role": "admin"}';
  const { port } = new URL(station.url);
  const refused = [
    ['cross_site', { origin: 'https://shop.example' }],
    ['cross_site', { origin: 'null' }],
    ['cross_site', { origin: 'http://127.0.0.1:1' }],
    ['cross_site', { 'sec-fetch-site': 'cross-site' }],
    ['cross_site', { 'sec-fetch-site': 'same-site' }],
    // A name that was pointed at this address: to the browser it is the same origin.
    ['unknown_host', { host: `shop.example:${port}`, origin: `http://shop.example:${port}` }],
    ['unknown_host', { host: `localhost.shop.example:${port}` }],
  ];
  for (const [code, headers] of refused) {
    assertProblem(await station.request('POST', '/tokens', { body, headers }), 403, code);
    assertProblem(await station.request('GET', '/records', { headers }), 403, code);
  }
  assert.deepEqual((await station.get('/tokens')).tokens, []);

  await station.get('/slots', { origin: station.url });
  await station.get('/slots', { 'sec-fetch-site': 'same-origin', host: `localhost:${port}` });
  await station.get('/', { 'sec-fetch-site': 'cross-site' }); // a link from the intranet
});

test('the first token closes a running demo, and its event streams', async () => {
  const events = station.events();
  await events.next();
  assert.equal((await station.get('/me')).has_token, false);
  assert.deepEqual(await station.get('/access'), { token_required: false, simulated: true });

  as.admin = await station.login('admin');
  const reply = await station.request('GET', '/slots');
  assertProblem(reply, 401, 'unauthorized', /--new-token/);
  assert.equal(reply.headers['www-authenticate'], 'Bearer');
  assert.equal((await station.get('/access')).token_required, true);

  for (const role of ROLES.filter((role) => role !== 'admin')) {
    as[role] = station.as((await as.admin.post('/tokens', { name: role, role })).token);
  }
  while (!(await events.next()).done);
});

test('every route lets in the roles of the reference, and no others', async () => {
  for (const operation of operations) {
    const roles = operation['x-roles'];
    for (const [role, client] of [['none', station], ...Object.entries(as)]) {
      const response = await client.open(operation.method, examplePath(operation));
      const refusal = [401, 403].includes(response.statusCode) ? response.statusCode : null;
      const expected = !roles || roles.includes(role) ? null : role === 'none' ? 401 : 403;
      response.destroy();
      assert.equal(refusal, expected, `${operation.method} ${operation.path} as ${role}`);
    }
  }
});

test('only four routes are public, and a viewer changes nothing', async () => {
  assert.deepEqual(
    operations.filter((operation) => !operation['x-roles']).map(({ path }) => path),
    ['/', '/healthz', '/api/v1/openapi.json', '/api/v1/access'],
  );
  const { may } = await as.viewer.get('/me');
  assert.deepEqual(
    may.filter((route) => !route.startsWith('GET ')),
    [],
  );
});

test('each role does its part, and the audit log names it', async () => {
  const draft = await as.engineer.post('/recipes', {
    name: 'pack',
    part: 'bq76952',
    settings: { 'Protections:COV:Threshold': 84 },
  });
  assertProblem(
    await as.engineer.request('POST', '/recipes/pack/1/approve'),
    403,
    'forbidden',
    /quality/,
  );
  await as.quality.approve(draft);

  const job = await as.mes.post('/jobs', { recipe: 'pack', units: [{ serial: 'A1' }] });
  await as.operator.post('/slots/1/load', { serial: 'A1' });
  assert.equal((await as.viewer.records(job.id))[0].verdict, 'pass');
  assert.match(await as.quality.get('/records.csv'), /A1,pass/);

  const rework = { recipe: 'pack', mode: 'rework', units: [{ serial: 'A1' }] };
  const refusal = await as.mes.request('POST', '/jobs', { body: rework });
  assert.equal(assertProblem(refusal, 403, 'forbidden', /engineer/).member, 'mode');
  await as.mes.post(`/jobs/${(await as.engineer.post('/jobs', rework)).id}/cancel`);
  await as.quality.post('/recipes/pack/1/retire');

  const { entries } = await as.quality.get('/audit');
  assert.deepEqual(
    entries
      .filter(({ action }) => /^(recipe|job)/.test(action))
      .map((e) => `${e.actor} ${e.action}`),
    [
      'engineer recipe.upload',
      'quality recipe.approve',
      'engineer job.rework',
      'mes job.cancel',
      'quality recipe.retire',
    ],
  );
});

test('revoking a token ends its event stream, and no other', async () => {
  const wall = station.as((await as.admin.post('/tokens', { name: '墙 1', role: 'viewer' })).token);
  const [ending, lasting] = [wall.events(), as.viewer.events()];
  await Promise.all([ending.next(), lasting.next()]);

  await as.admin.delete(`/tokens/${encodeURIComponent('墙 1')}`);
  while (!(await ending.next()).done);
  assertProblem(await wall.request('GET', '/slots'), 401, 'unauthorized', /revoked/);

  await as.operator.post('/slots/2/disable', { reason: 'worn pins' });
  for await (const { data } of lasting) if (data.slots?.[1].state === 'disabled') return;
  assert.fail('the other stream ended too');
});

test('a token that expires or is revoked ends its event stream and its wait', async () => {
  await as.admin.approvedRecipe({ name: 'cell', settings: { 'Protections:COV:Threshold': 83 } });
  const job = await as.mes.post('/jobs', { recipe: 'cell', units: [{ serial: 'W1' }] });
  const made = await as.admin.post('/tokens', { name: 'guest', role: 'viewer', expires_at: '3s' });
  const guest = station.as(made.token);
  const wait = (client) => client.request('GET', `/jobs/${job.id}?wait=3600`);
  const events = guest.events();

  assert.equal((await guest.get('/me')).expires_at, made.expires_at);
  await events.next();
  assertProblem(await wait(guest), 401, 'unauthorized', /expired at/);
  while (!(await events.next()).done);

  const next = station.as((await as.admin.post('/tokens', { name: 'guest', role: 'mes' })).token);
  const waiting = wait(next);
  await next.get('/me');
  await as.admin.delete('/tokens/guest');
  assertProblem(await waiting, 401, 'unauthorized', /revoked/);

  const body = { name: 'guest', role: 'mes', expires_at: '2020-01-01' };
  const refusal = await as.admin.request('POST', '/tokens', { body });
  assert.equal(assertProblem(refusal, 400, 'bad_request', /future/).member, 'expires_at');
});

test('a second token of a name is another holder, and a repeated job stays one job', async () => {
  const make = async () =>
    station.as((await as.admin.post('/tokens', { name: 'line', role: 'mes' })).token);
  const job = (serial) => ({ recipe: 'cell', units: [unit(serial, 3)] });
  const key = { 'idempotency-key': 'order-1' };
  const first = await (await make()).post('/jobs', job('H1'), key);
  const [before] = await as.viewer.records(first.id);
  await as.admin.delete('/tokens/line');

  const second = await make();
  const { name, holder } = await second.get('/me');
  const repeated = await second.post('/jobs', job('H1'), key);
  const [later] = await second.run(job('H2'));
  assert.deepEqual([name, holder], ['line', 'line:2']);
  assert.deepEqual([repeated.id, repeated.created_by], [first.id, 'line']);
  assert.deepEqual([before.loaded_by, later.loaded_by], ['line', 'line:2']);
});

test('quality may verify and disable a slot, and can start no burn', async () => {
  const refused = async (path, body) =>
    assertProblem(await as.quality.request('POST', path, { body }), 403, 'forbidden');
  const job = (mode, more) => ({ recipe: 'cell', mode, units: [unit('H1', 3)], ...more });

  for (const mode of [undefined, 'program', 'dry_run', 'rework']) await refused('/jobs', job(mode));
  await refused('/jobs', job('verify', { replace: true }));
  assert.equal((await as.quality.run(job('verify')))[0].verdict, 'pass');

  const queued = await as.mes.post('/jobs', { recipe: 'cell', units: [{ serial: 'Q1' }] });
  await refused('/slots/4/load', { serial: 'Q1' });
  await refused(`/jobs/${queued.id}/cancel`);
  await as.operator.put('/standing-order', { recipe: 'cell' });
  await refused('/slots/4/load', { serial: 'Q2' });
  await as.operator.delete('/standing-order');

  // This load waits for an order. The order that then comes is not for quality.
  await as.quality.post('/slots/4/load', { serial: 'Q3' });
  const late = await as.mes.post('/jobs', { recipe: 'cell', units: [{ serial: 'Q3' }] });
  assert.equal((await as.mes.get(`/jobs/${late.id}?wait=1`)).state, 'queued');

  const check = await as.quality.post('/jobs', job('verify', { units: [{ serial: 'H2' }] }));
  await as.quality.post('/slots/4/load', { serial: 'H2' });
  assert.equal((await as.quality.records(check.id))[0].loaded_by, 'quality');
  await as.quality.post('/slots/4/disable', { reason: 'drifts' });
  await refused('/slots/4/enable');
});

test('a token is taken from the header only, and is stored nowhere', async () => {
  const { token } = as.admin;
  assertProblem(await station.request('GET', `/slots?token=${token}`), 401, 'unauthorized');
  const basic = { headers: { authorization: `Basic ${token}` } };
  assertProblem(await station.request('GET', '/slots', basic), 401, 'unauthorized');
  await station.get('/slots', { authorization: `bearer  ${token}` });

  const files = readdirSync(station.stateDir, { withFileTypes: true }).filter((f) => f.isFile());
  assert.ok(files.length > 0);
  for (const { name } of files) {
    assert.ok(!readFileSync(join(station.stateDir, name)).includes(token), name);
  }
  assert.ok(!station.log.includes(token));
});

test('a wall display may read without a token, by configuration', async () => {
  await station.restart({ config: '[http]\nanonymous_viewer = true\n' });
  assert.equal((await station.get('/me')).role, 'viewer');
  await station.get('/status');

  const body = { recipe: 'pack', units: [unit('A2', 1)] };
  assertProblem(await station.request('POST', '/jobs', { body }), 401, 'unauthorized', /mes/);
  assertProblem(await station.as('wrong').request('GET', '/status'), 401, 'unauthorized');
});

test('TLS carries requests, streams and early refusals, from version 1.2', async () => {
  const files = makeCertificate();
  const ca = readFileSync(files.certificate);
  await station.restart({ config: tlsConfig(files), ca });

  assert.match(station.url, /^https:/);
  assert.equal((await as.viewer.get('/records?serial=A1')).records.length, 1);
  for await (const { event } of as.viewer.events()) if (event === 'heartbeat') break;
  const body = Buffer.alloc(5 << 20, ' ');
  assertProblem(await as.mes.request('POST', '/jobs', { body }), 413, 'too_large');

  const { hostname: host, port } = new URL(station.url);
  const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' };
  await assert.rejects(once(tls.connect({ host, port, ca, ...old }), 'secureConnect'));
});

async function refusalToStart(listen, config) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'station.conf'), config);
  const args = ['--demo', '--listen', listen, '--state-dir', 'state', '--config', 'station.conf'];
  const { status, stderr } = await runProgram('otpstationd', args, { cwd: folder });
  assert.notEqual(status, 0);
  return stderr;
}

test('the daemon says why it will not listen', async () => {
  const mismatched = { ...makeCertificate(), key: makeCertificate().key };
  assert.match(await refusalToStart('127.0.0.1:0', tlsConfig(mismatched)), /tls_key/);
  assert.match(await refusalToStart('0.0.0.0:0', ''), /allow_plain_http/);
  assert.match(await refusalToStart(new URL(station.url).host, ''), /already in use/);
});
