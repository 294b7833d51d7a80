// Report 43: kill -9 at every step, with relays that stay closed and relays that drop. Each slot is
// held at another step, so one kill tries them all.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';

import { startFaultyStation, untilHeld } from './support/faults.mjs';
import { unit } from './support/index.mjs';
import { armed, pack } from './support/packs.mjs';

/** Each step of a good run as tests/shim/hold.c names it, and the moment after each burn command. */
function placesOf({ steps }) {
  const counts = new Map();

  return steps.flatMap(({ name }) => {
    counts.set(name, (counts.get(name) ?? 0) + 1);
    const place = counts.get(name) > 1 ? `${name}/${counts.get(name)}` : name;
    return name === 'burn' ? [place, `${place}+`] : [place];
  });
}

const truths = (station, units) =>
  Promise.all(units.map(({ serial }) => station.get(`/sim/boards/${serial}`)));

/** Holds a unit at each place, kills the daemon and starts it again. Gives a case a place. */
async function crash(station, recipe, places) {
  const units = places.map((_, i) => unit(`${recipe}-${i}`, i + 1));

  units.forEach(({ serial }, i) => station.holds.set(serial, places[i]));
  const job = await station.post('/jobs', { recipe, units });
  for (const { serial } of units) await untilHeld(station, serial);
  const before = await truths(station, units);

  await station.kill();
  for (const { serial } of units) station.holds.clear(serial);
  await station.start();

  const records = await station.records(job.id);
  const after = await truths(station, units);
  const stored = await station.get(`/records?job=${job.id}&summary=true&limit=100`);
  assert.equal(stored.records.length, units.length);
  return places.map((place, i) => ({
    place,
    unit: units[i],
    record: records[i],
    before: before[i],
    after: after[i],
  }));
}

function judge({ place, record, before, after }, model, isWhole) {
  const about = `${place}: ${record.message}`;

  assert.equal(after.burn_commands, before.burn_commands, about);
  assert.deepEqual([after.violations, after.destroyed], [[], false], about);
  if (isWhole !== undefined) assert.equal(record.verdict === 'pass', isWhole, about);
  if (record.verdict === 'pass') {
    assert.deepEqual(after.otp, model.otp, about);
    assert.ok(after.manu_data.startsWith(Buffer.from(record.serial).toString('hex')), about);
  } else {
    assert.deepEqual([record.verdict, record.code], ['error', 'interrupted'], about);
  }
}

async function crashAtEveryStep(t, settings, stages, dropped) {
  const args = dropped ? ['--drop-released-lines'] : [];
  const station = await startFaultyStation({ slots: 64, args });
  t.after(() => station.stop());
  await station.approvedRecipe(pack('pack', settings));

  const [good] = await station.run({ recipe: 'pack', units: [unit('MODEL', 1)] });
  const model = await station.get('/sim/boards/MODEL');
  const places = placesOf(good);
  const lastBurn = places.findLastIndex((place) => place.endsWith('+'));
  assert.deepEqual([good.code, good.burns], ['programmed', stages]);

  // A burn that loses its power may leave anything. All else is certain.
  const cases = await crash(station, 'pack', places);
  const isCut = ({ place }) => dropped && place.endsWith('+');
  cases.forEach((one, i) => judge(one, model, isCut(one) ? undefined : i >= lastBurn));

  // A board that was stopped before, between or after its burns is finished with no burn wasted.
  const units = cases
    .filter((one) => !isCut(one) && /^(write_held_back|burn|seal|verify)/.test(one.place))
    .map((one) => one.unit);
  for (const record of await station.run({ recipe: 'pack', units })) {
    assert.equal(record.verdict, 'pass', record.message);
  }
  for (const board of await truths(station, units)) {
    assert.deepEqual([board.otp, board.burn_commands, board.violations], [model.otp, stages, []]);
  }
}

describe('report_43: kill -9', { concurrency: true }, () => {
  for (const dropped of [false, true]) {
    const lines = dropped ? 'dropped' : 'kept';
    test(`at every step, with lines ${lines}`, (t) => crashAtEveryStep(t, {}, 1, dropped));
    test(`at every step of two stages, with lines ${lines}`, (t) =>
      crashAtEveryStep(t, armed, 2, dropped));
  }

  test('does not pass a chip that cannot show its serial', async (t) => {
    const station = await startFaultyStation();
    t.after(() => station.stop());
    await station.approvedRecipe(pack('unnamed', {}, {}));

    const [{ record, after }] = await crash(station, 'unnamed', ['verify']);
    assert.deepEqual([record.code, after.otp_writes], ['interrupted', 1]);
  });

  test('never powers a board that may be armed, on a slot with no pack supply', async (t) => {
    const station = await startFaultyStation({ args: ['--no-pack-relay'] });
    t.after(() => station.stop());
    await station.approvedRecipe(pack('armed', armed));

    const [{ record, after }] = await crash(station, 'armed', ['burn/2+']);
    assert.deepEqual([record.code, after.otp_writes, after.destroyed], ['interrupted', 2, false]);
  });

  test('during the recovery itself still leaves one record and one burn', async (t) => {
    const station = await startFaultyStation();
    t.after(() => station.stop());
    await station.approvedRecipe(pack('pack'));
    station.holds.set('AGAIN', 'burn+');
    const job = await station.post('/jobs', { recipe: 'pack', units: [unit('AGAIN', 1)] });
    await untilHeld(station, 'AGAIN');
    await station.kill();

    station.log = '';
    station.holds.set('AGAIN', 'survey');
    await station.start();
    await untilHeld(station, 'AGAIN');
    assert.equal((await station.get('/slots/1')).state, 'running');
    await station.kill();

    station.holds.clear('AGAIN');
    await station.start();
    assert.equal((await station.records(job.id))[0].code, 'programmed');
    assert.equal((await station.get('/serials/AGAIN')).attempts, 1);
    assert.equal((await station.get('/sim/boards/AGAIN')).burn_commands, 1);
  });
});
