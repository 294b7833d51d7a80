// The reference against the daemon, and what is served outside /api/v1.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { errorStatus, examplePath, operations, parametersOf, spec } from './support/contract.mjs';
import { assertProblem, root, startStation, unit } from './support/index.mjs';

const station = await startStation();
after(() => station.stop());

test('Redocly finds nothing in the reference', () => {
  const { status, stdout, stderr } = spawnSync(
    join(root, 'node_modules/.bin/redocly'),
    ['lint', '--extends=recommended-strict', '--skip-rule=info-license', 'api/openapi.json'],
    {
      cwd: root,
      encoding: 'utf8',
      env: { ...process.env, REDOCLY_TELEMETRY: 'off', REDOCLY_SUPPRESS_UPDATE_NOTICE: 'true' },
    },
  );
  assert.equal(status, 0, stdout + stderr);
});

test('the daemon serves the reference', async () => {
  assert.deepEqual(await station.get('/openapi.json'), spec);
});

test('the reference has every route, and no other', async () => {
  const { may } = await station.get('/me');
  assert.deepEqual(may.sort(), operations.map(({ method, path }) => `${method} ${path}`).sort());
});

test('the reference has every query parameter, and no other', async () => {
  for (const operation of operations.filter(({ path }) => !/^\/$|openapi/.test(path))) {
    const reply = await station.request(operation.method, `${examplePath(operation)}?typo=1`);
    const { detail, member } = assertProblem(reply, 400, 'bad_request');
    const names = parametersOf(operation, 'query').join(', ') || 'none';
    assert.equal(member, 'typo');
    assert.equal(detail.split('It takes: ')[1], `${names}.`, operation.path);
  }
});

test('the reference has every error code, with its status', () => {
  const table = readFileSync(join(root, 'api/problem.c'), 'utf8').matchAll(/{"(\w+)", (\d+)}/g);
  assert.deepEqual(new Map([...table].map(([, code, status]) => [code, +status])), errorStatus);
  for (const code of operations.flatMap((operation) => operation['x-errors'] ?? [])) {
    assert.ok(errorStatus.has(code), code);
  }
});

test('a wrong path or method says what there is', async () => {
  assertProblem(await station.request('GET', '/job'), 404, 'not_found', /openapi\.json/);
  const reply = await station.request('DELETE', '/jobs');
  assertProblem(reply, 405, 'method_not_allowed');
  assert.equal(reply.headers.allow, 'POST, GET');
});

test('the page has a strict policy, and is not sent again while its ETag holds', async () => {
  const page = await station.request('GET', '/');
  assert.equal(page.text, readFileSync(join(root, 'web/index.html'), 'utf8'));
  assert.match(
    page.headers['content-security-policy'],
    /default-src 'none'.*frame-ancestors 'none'/,
  );
  assert.doesNotMatch(page.headers['content-security-policy'], /unsafe|\*/);
  assert.equal(page.headers['x-content-type-options'], 'nosniff');

  const headers = { 'if-none-match': page.headers.etag };
  const again = await station.request('GET', '/?language=zh', { headers });
  assert.deepEqual([again.status, again.text], [304, '']);
});

test('HEAD gives the headers of GET', async () => {
  for (const path of ['/healthz', '/events', '/records.csv']) {
    const { status, text } = await station.request('HEAD', path);
    assert.deepEqual([status, text], [200, ''], path);
  }
});

test('the parts and the codes are listed', async () => {
  const { parts } = await station.get('/parts');
  assert.equal(parts.find(({ name }) => name === 'bq76907').permanent, false);
  for (const { name } of parts) await station.get(`/parts/${name}`);

  const { fields } = await station.get('/parts/bq76952');
  assert.equal(fields.find(({ field }) => field === 'Protections:COV:Threshold').default, 86);
  assert.deepEqual(
    fields.filter(({ secret }) => secret).map((field) => field.default),
    [null, null, null, null],
  );
  assertProblem(await station.request('GET', '/parts/bq1'), 404, 'unknown_part');

  const { codes } = await station.get('/codes');
  assert.equal(codes.find(({ code }) => code === 'programmed').verdict, 'pass');
});

test('the metrics pass promtool, and count an attempt', async () => {
  await station.approvedRecipe();
  await station.run({ recipe: 'pack', units: [unit('M1', 2)] });

  const input = await station.get('/metrics');
  const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input });
  assert.equal(status, 0, `${stdout}${stderr}`);
  assert.match(input, /^otpstation_attempts_total{slot="2",verdict="pass",code="programmed"} 1$/m);
  assert.match(input, /^otpstation_slots{state="done"} 1$/m);
  assert.match(input, /^# TYPE otpstation_delivery_backlog gauge$/m);
  assert.deepEqual(await station.get('/healthz'), { status: 'ok' });
});
