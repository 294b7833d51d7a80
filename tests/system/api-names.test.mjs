// The names that integrators rely on, spelt out here apart from the reference.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { assertProblem, referenceFile, startStation } from './support/index.mjs';

const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/;

const station = await startStation();
after(() => station.stop());

function assertMembers(object, names) {
  assert.deepEqual(
    names.split(' ').filter((name) => !(name in object)),
    [],
  );
}

async function reply(status, method, path, body, headers) {
  const answer = await station.request(method, path, { body, headers });
  assert.equal(answer.status, status, answer.text);
  return answer.body;
}

test('a new demo has four empty slots and no jobs', async () => {
  const { slots } = await station.get('/slots');
  assert.deepEqual(
    slots.map(({ id, state }) => [id, state]),
    ['1', '2', '3', '4'].map((id) => [id, 'empty']),
  );
  assert.deepEqual((await station.get('/jobs')).jobs, []);
});

test('a recipe is uploaded and approved', async () => {
  const draft = await reply(201, 'POST', '/recipes', {
    name: 'pack',
    part: 'bq76952',
    variant: 'bq7695202',
    gg_csv: referenceFile,
    settings: { 'Protections:COV:Threshold': '0x53' },
    manu_data: [{ field: 'serial', length: 24 }, { field: 'crc16' }],
  });
  assertMembers(draft, 'name version hash state settings findings');
  assertMembers(draft.findings[0], 'severity code line field message');
  assert.deepEqual(
    [draft.version, draft.state, draft.settings['Protections:COV:Threshold']],
    [1, 'draft', 83],
  );
  assert.deepEqual(
    Object.keys(draft.settings).filter((name) => /Key/.test(name)),
    [],
  );
  assert.deepEqual(await station.get('/recipes/pack/1'), draft);
  assert.equal((await station.approve(draft)).state, 'approved');

  const refusal = await reply(422, 'POST', '/recipes?name=x&part=bq76952', 'a,b', {
    'content-type': 'text/plain',
  });
  assert.equal(refusal.findings[0].severity, 'error');
});

test('a job waits for its load, and leaves a record and a trace', async () => {
  await station.put('/sim/boards/A1', { part: 'bq76952', crc: true, faults: [] });
  const units = [{ serial: 'A1', slot: '2', loaded: false }];
  const body = { recipe: 'pack', mode: 'program', work_order: 'W', lot: 'L', operator: 'O', units };
  const job = await reply(202, 'POST', '/jobs', body, { 'idempotency-key': 'k' });
  assertMembers(job.units[0], 'serial slot state record');
  assert.deepEqual(
    [job.state, job.units[0].state, job.units[0].record],
    ['queued', 'queued', null],
  );

  await station.post('/slots/2/load', { serial: 'A1' });
  const [record] = await station.records(job.id);
  const { id, serial, slot, mode, verdict, burns, otp, permanent, simulated } = record;
  assertMembers(record, 'code message duration_ms readback');
  assert.deepEqual(
    [serial, slot, mode, verdict, burns, otp, permanent, simulated],
    ['A1', '2', 'program', 'pass', 1, 'programmed', true, true],
  );
  assert.match(record.finished_at, TIME);
  assert.deepEqual(await station.get('/records?serial=A1&limit=1&after=0'), {
    records: [record],
    next: null,
  });

  const { transfers } = await station.get(`/records/${id}/trace`);
  for (const transfer of transfers) {
    assertMembers(transfer, 't_us step address write read error');
    assert.ok(
      Number.isInteger(transfer.address) && transfer.address < 128,
      JSON.stringify(transfer),
    );
    assert.match(`${transfer.write} ${transfer.read}`, /^([0-9a-f]{2}|xx)* ([0-9a-f]{2}|xx)*$/);
  }
  // OTP_WRITE, with a CRC after each byte.
  assert.equal(transfers.filter(({ write }) => /^3ea1..0000$/.test(write)).length, 1);

  const board = await station.get('/sim/boards/A1');
  assert.deepEqual(
    [board.otp_writes, board.violations, board.otp['Protections:COV:Threshold']],
    [1, [], 83],
  );
  assert.deepEqual(
    Object.keys(board.otp).filter((name) => /Key/.test(name)),
    [],
  );
});

test('a board with the wrong label is the other board', async () => {
  await station.put('/sim/boards/A2', { same_as: 'A1' });
  const [record] = await station.run({
    recipe: 'pack',
    units: [{ serial: 'A2', slot: '1', loaded: true }],
  });
  assert.deepEqual([record.verdict, record.burns], ['fail', 0]);
});

test('the faults keep their names', async () => {
  const faults =
    'false_success silent_success lost_ack drops_write low_voltage high_voltage hot absent welded_relay noisy_bus';
  for (const fault of faults.split(' ')) {
    assert.deepEqual((await station.put('/sim/boards/F', { faults: [fault] })).faults, [fault]);
  }
  const body = { faults: ['cold_feet'] };
  assertProblem(
    await station.request('PUT', '/sim/boards/F', { body }),
    400,
    'bad_request',
    /cold_feet/,
  );
});
