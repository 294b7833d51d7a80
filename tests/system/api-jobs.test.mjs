// Recipes, jobs and slots: what is accepted, what is refused, and what clients see meanwhile.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { assertProblem, referenceFile, startStation, unit, until } from './support/index.mjs';

const station = await startStation();
after(() => station.stop());

const recipe = await station.approvedRecipe();
const queue = (serial, more) =>
  station.post('/jobs', { recipe: 'pack', units: [{ serial }], ...more });

test('a file gives the same recipe by itself as inside JSON', async () => {
  const types = ['text/csv', 'application/x-www-form-urlencoded', undefined];
  for (const [i, type] of types.entries()) {
    const headers = type && { 'content-type': type };
    const made = await station.post(
      `/recipes?name=a%2Fb+${i}&part=bq76952`,
      referenceFile,
      headers,
    );
    assert.deepEqual([made.name, made.hash, made.state], [`a/b ${i}`, recipe.hash, 'draft']);
  }
  assert.equal((await station.get('/recipes/a%2Fb%200')).recipes.length, 1);
});

test('JSON that is sent as a file says which header it lacks', async () => {
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const reply = await station.request('POST', '/recipes', { body: '{"name": "x"}', headers });
  assertProblem(reply, 400, 'bad_request', /Content-Type: application\/json/);
});

test('a checked or a refused recipe is not stored', async () => {
  const body = { name: 'trial', part: 'bq76952', gg_csv: referenceFile };
  assert.equal((await station.post('/recipes?check=true', body)).hash, recipe.hash);

  body.settings = { 'Protections:COV:Threshold': 4200 };
  const reply = await station.request('POST', '/recipes', { body });
  const { findings } = assertProblem(reply, 422, 'recipe_refused');
  assert.equal(findings.find((f) => f.severity === 'error').field, 'Protections:COV:Threshold');
  assertProblem(await station.request('GET', '/recipes/trial'), 404, 'unknown_recipe');
});

test('a job takes the latest approved version, and needs one', async () => {
  const upload = (value) =>
    station.post('/recipes', {
      name: 'v',
      part: 'bq76952',
      settings: { 'Protections:COV:Threshold': value },
    });
  const post = (more) =>
    station.request('POST', '/jobs', { body: { recipe: 'v', units: [{ serial: 'V' }], ...more } });

  const first = await upload(83);
  assertProblem(await post(), 409, 'recipe_not_approved');
  await station.approve(first);
  await upload(84);
  const { body: job } = await post();
  assert.equal(job.recipe.version, 1);
  assertProblem(await post({ version: 2 }), 409, 'recipe_not_approved');

  const ended = station.get(`/jobs/${job.id}?wait=600`);
  await station.post('/recipes/v/1/retire');
  assert.equal((await ended).state, 'cancelled');
  assertProblem(await post({ version: 1 }), 409, 'recipe_retired');
  assertProblem(await station.request('GET', '/recipes/v/0'), 404, 'unknown_recipe');
});

test('a bad job names the member at fault, and stores nothing', async () => {
  const before = await station.get('/jobs');
  const good = unit('B0', 1);
  const cases = [
    [{ recipe: undefined }, 'recipe'],
    [{ recipe: 'none' }, 'recipe', 404, 'unknown_recipe'],
    [{ version: '1' }, 'version'],
    [{ mode: 'burn' }, 'mode'],
    [{ workorder: 'W' }, 'workorder'],
    [{ lot: 'x'.repeat(201) }, 'lot'],
    [{ units: [] }, 'units'],
    [{ units: [good, 'B1'] }, 'units[1]'],
    [{ units: [good, { serial: 7 }] }, 'units[1].serial'],
    [{ units: [good, { serial: ' \r\n' }] }, 'units[1].serial'],
    [{ units: [good, { serial: 'B0\r\n' }] }, 'units[1].serial'],
    [{ units: [good, { serial: 'B1', slot: 2 }] }, 'units[1].slot'],
    [{ units: [good, { serial: 'B1', slot: '9' }] }, 'units[1].slot'],
    [{ units: [good, { serial: 'B1', loaded: true }] }, 'units[1].slot'],
    [{ units: [good, { serial: 'B1', load: true }] }, 'units[1].load'],
    [
      { units: [good, { serial: 'B1', settings: { 'Protections:COV:Threshold': 80 } }] },
      'units[1]',
    ],
    [{ units: [good, unit('B1', 1)] }, 'units[1].slot', 409, 'slot_loaded_twice'],
  ];
  for (const [change, member, status = 400, code = 'bad_request'] of cases) {
    const body = { recipe: 'pack', units: [good], ...change };
    const reply = await station.request('POST', '/jobs', { body });
    assert.equal(assertProblem(reply, status, code).member, member, reply.text);
  }
  assert.deepEqual(await station.get('/jobs'), before);
  assert.equal((await station.get('/slots/1')).state, 'empty');
});

test('bad JSON says where the fault is', async () => {
  const cases = [
    ['{"recipe": "pack",\n "units": [}', /line 2, column 12/],
    ['{"recipe": "a", "recipe": "b"}', /twice/],
    ['{"recipe": "a\\u0000b"}', /NUL/],
    [Buffer.from('{"recipe": "é"}', 'latin1'), /UTF-8/],
    ['{"recipe": "pack"', /ends too early/],
  ];
  for (const [body, detail] of cases) {
    assertProblem(await station.request('POST', '/jobs', { body }), 400, 'bad_json', detail);
  }
});

test('JSON is read as curl -d and Notepad send it', async () => {
  const body = '\uFEFF{"recipe": "pack", "lot": null, "units": [{"serial": " N1\\r\\n"}]}\r\n';
  const job = await station.post('/jobs', body, {
    'content-type': 'application/x-www-form-urlencoded',
  });
  assert.deepEqual([job.units[0].serial, job.lot], ['N1', null]);
});

test('a serial in a path may hold any text but NUL and bad UTF-8', async () => {
  const serial = 'A/B+c %41?#序列';
  const path = encodeURIComponent(serial);
  await station.put(`/sim/boards/${path}`, { faults: ['hot'] });
  const [record] = await station.run({ recipe: 'pack', units: [unit(serial, 1)] });

  assert.equal(record.code, 'too_hot');
  assert.equal((await station.get(`/serials/${path}`)).serial, serial);
  assert.equal((await station.get(`/records?serial=${path}`)).records[0].id, record.id);
  for (const bad of ['/serials/A%00B', '/serials/%C3', '/records?serial=A%00', '/records?%FF=1']) {
    assertProblem(await station.request('GET', bad), 400, 'bad_request', /UTF-8/);
  }
});

test('a wait that runs out gives the job as it is', async () => {
  const { id } = await queue('T1');
  assert.equal((await station.get(`/jobs/${id}?wait=0.05`)).state, 'queued');
  assertProblem(await station.request('GET', `/jobs/${id}?wait=-1`), 400, 'bad_request');
  assertProblem(await station.request('GET', '/jobs/999999?wait=600'), 404, 'unknown_job');
});

test('a scanned board runs under the standing order', async () => {
  assert.equal(await station.get('/standing-order'), null);
  await station.put('/standing-order', { recipe: 'pack', work_order: 'WO-7' });
  await station.post('/slots/3/load', { serial: 'S1\r' });

  const record = await until(async () => (await station.get('/records?serial=S1')).records[0]);
  assert.deepEqual([record.verdict, record.work_order], ['pass', 'WO-7']);

  const body = { recipe: 'pack', mode: 'rework' };
  assertProblem(await station.request('PUT', '/standing-order', { body }), 400, 'bad_request');
  await station.delete('/standing-order');
  assert.equal((await station.get('/status')).standing_order, null);
});

test('no picture is older than a record that has been seen', async () => {
  const runOn = async (slot) => {
    for (let i = 0; i < 8; i++) {
      const job = await station.post('/jobs', {
        recipe: 'pack',
        units: [unit(`P${slot}-${i}`, slot)],
      });
      await station.get('/status');
      const { record } = await until(async () => {
        const [only] = (await station.get(`/jobs/${job.id}${i % 2 ? '?wait=60' : ''}`)).units;
        return only.record && only;
      });
      const [status, { slots }] = await Promise.all([
        station.get('/status'),
        station.get('/slots'),
      ]);
      for (const shown of [status.slots[slot - 1], slots[slot - 1]]) {
        assert.deepEqual([shown.state, shown.result?.record], ['done', record]);
      }
      assert.ok(status.latest[0].id >= record);
    }
  };
  await Promise.all([1, 2, 3, 4].map(runOn));
});

test('events start with the status, and follow a board to its verdict', async () => {
  const events = station.events();
  assert.equal((await events.next()).value.event, 'status');
  await station.post('/jobs', { recipe: 'pack', units: [unit('E1', 4)] });
  for await (const { event, data } of events) {
    if (event === 'status' && data.slots[3].serial === 'E1' && data.slots[3].result) {
      return assert.equal(data.slots[3].result.verdict, 'pass');
    }
  }
  assert.fail('the stream ended');
});

test('an Idempotency-Key gives the first job, also after a crash', async () => {
  const headers = { 'idempotency-key': 'order 17' };
  const body = { recipe: 'pack', units: [unit('I1', 1)] };
  const jobs = await Promise.all([1, 2, 3].map(() => station.post('/jobs', body, headers)));
  assert.equal(new Set(jobs.map(({ id }) => id)).size, 1);
  await station.records(jobs[0].id);

  await station.kill();
  await station.start();
  const again = await station.post('/jobs', { units: body.units, recipe: 'pack' }, headers);
  assert.deepEqual([again.id, again.state], [jobs[0].id, 'done']);
  assert.equal((await station.get('/slots/1')).state, 'empty');

  const other = await station.request('POST', '/jobs', { body: { ...body, lot: 'L' }, headers });
  assertProblem(other, 422, 'idempotency_conflict');
});

test('a stop answers the waits and ends the streams', async () => {
  const { id } = await queue('Z1');
  const waiting = station.get(`/jobs/${id}?wait=600`);
  const events = station.events();
  await events.next();
  await station.get('/slots');

  await station.stop();
  assert.equal((await waiting).state, 'queued');
  while (!(await events.next()).done);
});
