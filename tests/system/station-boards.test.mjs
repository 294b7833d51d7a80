// Good boards and faulty ones, from a posted job to a stored record. The simulator is the judge.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';

import { assertProblem, needsSamples, samples, startStation, unit } from './support/index.mjs';

const SLOTS = [1, 2, 3, 4];
let station;
let reference;

before(async () => {
  station = await startStation();
  reference = await station.approvedRecipe({ name: 'pack' });
});
after(() => station.stop());

const truth = (serial) => station.get(`/sim/boards/${serial}`);

async function runWith(faults, serial, slot = 1) {
  await station.put(`/sim/boards/${serial}`, { faults });
  const [record] = await station.run({ recipe: 'pack', units: [unit(serial, slot)] });
  return record;
}

async function burnFourAtOnce(recipe) {
  const units = SLOTS.map((slot) => unit(`${recipe.name}-${slot}`, slot));

  for (const record of await station.run({ recipe: recipe.name, units })) {
    const { otp, otp_writes: writes, violations } = await truth(record.serial);
    assert.deepEqual([record.code, record.burns, record.otp], ['programmed', 1, 'programmed']);
    assert.deepEqual([writes, violations], [1, []]);
    for (const [field, value] of Object.entries(recipe.settings)) {
      assert.deepEqual([otp[field], record.readback[field]], [value, value], field);
    }
  }
}

test('the reference pack is burnt and verified on four slots at once', async () => {
  await burnFourAtOnce(reference);

  const { slots } = await station.get('/slots');
  assert.deepEqual(
    slots.map(({ state, serial, cycles, result }) => [state, serial, cycles, result.verdict]),
    SLOTS.map((slot) => ['done', `pack-${slot}`, 1, 'pass']),
  );
  assert.match(station.log, /^slot 3: pack-3: pass \(programmed\), job 1, record \d: /m);
});

test("a real team's file is refused, and burnt once it is corrected", needsSamples, async () => {
  const read = (name) => readFileSync(join(samples, name), 'utf8');
  const body = { name: 'team', gg_csv: read('rit-2023-03-settings-spreadsheet.gg.csv') };

  const refusal = await station.request('POST', '/recipes', { body: { part: 'bq76952', ...body } });
  const errors = refusal.body.findings.filter(({ severity }) => severity === 'error');
  assert.deepEqual(
    errors.map(({ line }) => line),
    [35, 88, 200, 202, 205],
  );

  const settings = JSON.parse(read('rit-2023-03-corrections.json'));
  await burnFourAtOnce(await station.approvedRecipe({ ...body, settings }));
});

test('a board that is run a second time passes with no burn', async () => {
  await runWith([], 'TWICE', 1);
  const again = await runWith([], 'TWICE', 2);

  assert.deepEqual([again.code, again.burns, again.attempt], ['already_programmed', 0, 2]);
  assert.equal((await truth('TWICE')).burn_commands, 1);
});

test('two jobs for one slot do not both run on one load', async () => {
  const post = (serial) => station.post('/jobs', { recipe: 'pack', units: [{ serial, slot: '2' }] });
  const [first, second] = [await post('FIRST'), await post('SECOND')];

  await station.post('/slots/2/load', { serial: 'FIRST' });
  await station.records(first.id);
  assert.equal((await station.get(`/jobs/${second.id}`)).state, 'queued');
  assert.equal((await station.get('/slots/2')).serial, 'FIRST');

  await station.post('/slots/2/load', { serial: 'SECOND' });
  assert.equal((await station.records(second.id))[0].code, 'programmed');
});

test('each faulty board ends as it should, and all of them leave their slot in service', async () => {
  const cases = [
    ['false_success', 'fail', 'burn_not_stored', 1],
    ['silent_success', 'pass', 'programmed', 1],
    ['lost_ack', 'pass', 'programmed', 1],
    ['drops_write', 'fail', 'write_mismatch', 0],
    ['hot', 'error', 'too_hot', 0],
    ['low_voltage', 'error', 'low_voltage', 0],
    ['high_voltage', 'error', 'high_voltage', 0],
    ['absent', 'error', 'no_answer', 0],
    ['welded_relay', 'error', 'powered_when_off', 0],
    ['shorted_bus', 'error', 'bus_stuck', 0],
    ['adapter_gone', 'error', 'adapter_fault', 0],
  ];

  for (const [fault, verdict, code, burns] of cases) {
    const record = await runWith([fault], fault);
    const board = await truth(fault);
    assert.deepEqual([fault, record.verdict, record.code], [fault, verdict, code], record.message);
    assert.deepEqual([record.burns, board.burn_commands, board.violations], [burns, burns, []]);
  }
  assert.equal((await runWith([], 'AFTERWARDS')).code, 'programmed');
});

test('report_42: a job leaves the chip next door alone, and a short spares it', async () => {
  await station.put('/sim/boards/NEXT-DOOR', {});
  await station.run({ recipe: 'pack', mode: 'dry_run', units: [unit('NEXT-DOOR', 4)] });
  assert.equal((await runWith([], 'HERE', 3)).code, 'programmed');

  const crossed = await runWith(['crossed_wiring'], 'CROSSED', 3);
  assert.deepEqual([crossed.verdict, crossed.burns], ['error', 0]);
  assert.equal((await truth('NEXT-DOOR')).burn_commands, 0);

  await station.put('/sim/boards/SHORTED', { faults: ['shorted_bus'] });
  const units = [unit('SHORTED', 3), unit('NEXT-DOOR', 4)];
  const records = await station.run({ recipe: 'pack', units });
  assert.deepEqual(
    records.map(({ verdict }) => verdict),
    ['error', 'pass'],
  );
});

test('five like fixture errors take a slot out of service until it is enabled', async () => {
  for (let i = 1; i <= 5; i++) await runWith(['absent'], `GONE-${i}`, 2);
  await station.restart();

  const slot = await station.get('/slots/2');
  const { alarms } = await station.get('/status');
  assert.equal(slot.state, 'disabled');
  assert.match(slot.disabled_reason, /no_answer/);
  assert.deepEqual(
    alarms.map(({ code, slot: id }) => [code, id]),
    [['slot_out_of_service', '2']],
  );
  assert.equal((await station.request('GET', '/healthz')).status, 200);

  const body = { serial: 'NEXT' };
  assertProblem(await station.request('POST', '/slots/2/load', { body }), 409, 'slot_disabled');
  await station.post('/slots/2/enable');
  assert.equal((await runWith([], 'NEXT', 2)).code, 'programmed');
});

test('a relay that does not open takes its slot out of service, whatever the verdict', async (t) => {
  const stuck = await startStation({ args: ['--fixture', '{"like": "awkward", "power_relay": "line_fails"}'] });
  t.after(() => stuck.stop());
  await stuck.approvedRecipe({ name: 'pack' });
  await stuck.put('/sim/boards/HOT', { faults: ['hot'] });

  const [record] = await stuck.run({ recipe: 'pack', units: [unit('HOT', 1)] });
  assert.equal(record.code, 'too_hot');
  assert.match(record.message, /A relay did not open/);
  await stuck.put('/sim/boards/SPARE', { part: 'bq76952' });
  await stuck.post('/slots/2/probe', { serial: 'SPARE' });

  const { alarms } = await stuck.get('/status');
  assert.deepEqual(
    alarms.map(({ code, slot }) => [code, slot]),
    [
      ['slot_out_of_service', '1'],
      ['slot_out_of_service', '2'],
    ],
  );
  assert.match((await stuck.get('/slots/1')).disabled_reason, /relay did not open/);
});

test('with a presence switch, a load waits for its board', async (t) => {
  const gated = await startStation({ args: ['--presence-switch'] });
  t.after(() => gated.stop());
  await gated.approvedRecipe({ name: 'pack' });
  await gated.put('/sim/boards/ASKEW', { faults: ['absent'] });

  const waiting = await gated.post('/jobs', { recipe: 'pack', units: [unit('ASKEW', 1)] });
  const [seated] = await gated.run({ recipe: 'pack', units: [unit('SEATED', 2)] });
  assert.equal(seated.code, 'programmed');
  assert.match((await gated.get('/slots/1')).note, /presence switch/);

  await gated.put('/sim/boards/ASKEW', { faults: [] });
  assert.equal((await gated.records(waiting.id))[0].code, 'programmed');
});
