// A worn pin, from the simulator to the alarm.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { runProgram, startStation, unit, until } from './support/index.mjs';

const station = await startStation({ slots: 2 });
after(() => station.stop());

const alarms = async () => (await station.get('/status')).alarms;
const otpctl = async (...args) =>
  (await runProgram('otpctl', [...args, '--url', station.url])).stdout;

test('a worn pin raises warnings before it fails a board', async () => {
  await station.approvedRecipe();
  await station.put('/sim/slots/2/pins', { pin_drop_mv: 500, pin_glitches_ppm: 15_000 });
  for (let i = 0; i < 20; i++)
    await station.run({ recipe: 'pack', units: [unit(`A${i}`, 1), unit(`B${i}`, 2)] });

  await until(async () => (await alarms()).length === 2);
  assert.deepEqual(
    (await alarms()).map(({ code, severity, slot }) => `${slot} ${severity} ${code}`),
    ['2 warning slot_supply_low', '2 warning slot_retries'],
  );
  assert.deepEqual(await station.get('/healthz'), { status: 'ok' });
  assert.equal(station.log.match(/Slot 2 gives its boards a lower voltage/g).length, 1);

  const metrics = await station.get('/metrics');
  assert.match(metrics, /^otpstation_slot_alarm{slot="2",code="slot_supply_low"} 1$/m);
  assert.match(metrics, /^otpstation_boards_total 40$/m);
  assert.doesNotMatch(metrics, /verdict="fail"|low_voltage/);
});

test('the charts and otpctl show the slots apart', async () => {
  const [chart] = (await station.get('/charts?measurement=stack_voltage&since=1h')).charts;
  const [sound, worn] = chart.by_slot;
  const { passed } = (await station.get('/stats')).boards;

  assert.ok(Math.abs(sound.mean - worn.mean - 500) < 100);
  assert.deepEqual([chart.count, sound.points.length], [passed, 20]);
  assert.ok(chart.cpk > 2 * chart.ppk, 'a difference between slots lowers only Ppk');
  assert.match(await otpctl('chart', 'stack_voltage'), /^SLOT +BOARDS.*\n1 +20 .*\n2 +\d+ /m);
  assert.match(await otpctl('stats'), /^Boards +40 \(\d+ passed, \d not passed\)$/m);
  assert.match(await otpctl('status'), /^slot_retries +warning +2 /m);
});

test('they outlast a restart, follow the limit, and end when the cycles are reset', async () => {
  await station.restart({ config: '[station]\nsupply_drift_mv = 800' });
  await until(async () => (await alarms()).length > 0);
  assert.deepEqual((await alarms()).map(({ code }) => code), ['slot_retries']);

  await station.post('/slots/2/reset-cycles');
  await until(async () => (await alarms()).length === 0);
});
