// Calibration through a whole station: its record, its stored intent, and shared instruments.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';

import { startFaultyStation, untilHeld } from './support/faults.mjs';
import { assertProblem, root, runProgram, startStation, unit, until } from './support/index.mjs';
import { pack } from './support/packs.mjs';

const CC_GAIN = 'Calibration:Current:CC Gain';
const example = JSON.parse(readFileSync(join(root, 'examples/calibrated-16s.json'), 'utf8'));
const currentOnly = { calibration: { current: example.calibration.current } };

let station;

before(async () => {
  station = await startFaultyStation();
  await station.approvedRecipe(pack('calibrated', {}, example));
});
after(() => station.stop());

async function run(serial, job = {}) {
  const [record] = await station.run({ recipe: 'calibrated', ...job, units: [unit(serial, 1)] });
  return record;
}

test('a board gets the gain of its own sense resistor, and the record tells how', async () => {
  await station.put('/sim/boards/C1', { shunt_mohm: 0.52 });
  const record = await run('C1');
  const board = await station.get('/sim/boards/C1');

  assert.deepEqual([record.code, record.burns, board.violations], ['programmed', 1, []]);
  assert.equal(record.readback[CC_GAIN], board.otp[CC_GAIN]);
  assert.ok(Math.abs(record.readback[CC_GAIN] / board.analog.cc_gain - 1) < 0.002);
  assert.match(record.calibration.instruments.map((each) => each.identity).join(), /DL3021/);

  const { measurements } = await station.get('/stats');
  assert.equal(measurements.find(({ name }) => name === 'cc_gain').count, 1);

  const env = { OTPSTATION_URL: station.url };
  const shown = await runProgram('otpctl', ['records', 'show', `${record.id}`], { env });
  assert.match(shown.stdout, /CC Gain +15\.1\d+ +14\.\d+[^]*WORST ERROR[^]*DAQ970A/);

  const retest = await run('C1');
  assert.deepEqual([retest.code, retest.calibration.source], ['already_programmed', 'chip']);
});

test("the approver sees a calibration among the diff's rules", async () => {
  const { rules } = await station.get('/recipes/calibrated/1/diff');
  const rule = rules.find(({ member }) => member === 'calibration');

  assert.deepEqual([rule.before, rule.after], [null, example.calibration]);
});

test('a burn that did not take is repeated with the stored values', async () => {
  await station.put('/sim/boards/C2', { faults: ['false_success'] });
  const first = await run('C2');
  await station.put('/sim/boards/C2', { faults: [] });
  const second = await run('C2');

  assert.deepEqual([first.code, second.code], ['burn_not_stored', 'programmed']);
  assert.equal(second.calibration.source, 'earlier_attempt');
  assert.deepEqual(second.calibration.values, first.calibration.values);
});

test('a rework knows the values that were found with another recipe', async () => {
  const tooWarm = { 'Power:Shutdown:Shutdown Temperature': 45 };
  await station.approvedRecipe(pack('unchecked', tooWarm, example));
  await run('C5');
  const { code, message, calibration } = await run('C5', { recipe: 'unchecked', mode: 'rework' });

  assert.deepEqual([code, calibration.skipped.length], ['programmed', 2], message);
});

test('after kill -9 in the burn, the record still has the whole calibration', async () => {
  station.holds.set('C3', 'burn+');
  const job = await station.post('/jobs', { recipe: 'calibrated', units: [unit('C3', 1)] });
  await untilHeld(station, 'C3');
  await station.kill();
  station.holds.clear('C3');
  await station.start();

  const [{ code, message, calibration, readback }] = await station.records(job.id);
  assert.equal(code, 'programmed', message);
  const uses = new Set(calibration.points.map(({ use }) => use));
  assert.deepEqual([...uses], ['fit', 'check', 'reload']);
  for (const { field, after: value } of calibration.values) assert.equal(readback[field], value);
});

test('a job that the instruments cannot do is refused before any board is powered', async () => {
  const calibration = { current: { points_ma: [0, -20000] } };
  await station.approvedRecipe(pack('strong', {}, { calibration }));

  for (const units of [[unit('C4', 1)], [{ serial: 'C4' }]]) {
    const reply = await station.request('POST', '/jobs', { body: { recipe: 'strong', units } });
    assertProblem(reply, 409, 'no_instrument', /20000 mA.*allows 0 to 10000/);
  }
});

test('slots take turns with shared instruments, and a wait for one can be cancelled', async (t) => {
  const shared = await startStation({ virtualClock: false, args: ['--shared-instruments'] });
  t.after(() => shared.stop());
  await shared.approvedRecipe(pack('current', {}, currentOnly));

  const records = await shared.run({ recipe: 'current', units: [unit('S1', 1), unit('S2', 2)] });
  for (const { serial, code, message } of records) {
    const board = await shared.get(`/sim/boards/${serial}`);
    assert.deepEqual([code, board.violations], ['programmed', []], message);
    assert.ok(Math.abs(board.analog.errors.current_percent) < 0.5);
  }

  await shared.put('/sim/slots/1/instruments/current_meter', { faults: ['slow'] });
  const units = [unit('S3', 1), unit('S4', 2)];
  const job = await shared.post('/jobs', { recipe: 'current', units });
  const source = () => shared.get('/sim/slots/1/instruments/current_source');
  await until(async () => (await source()).output_on);
  await shared.post(`/jobs/${job.id}/cancel`, {});

  const stopped = await shared.records(job.id);
  assert.deepEqual(stopped.map(({ code }) => code), ['cancelled', 'cancelled']);
  assert.equal((await source()).output_on, false);
});
