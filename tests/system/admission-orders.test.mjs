// A board gets only what was ordered for it: retries, holds, limits and changed orders.
import assert from 'node:assert/strict';
import { after, before, beforeEach, test } from 'node:test';

import { assertProblem, unit, until } from './support/index.mjs';
import {
  assertNeverBurnt,
  COV,
  LFP,
  lineStation,
  loadAndRun,
  product,
  refusesLoad,
  verdictOf,
} from './support/line.mjs';
import { withSerial } from './support/packs.mjs';

const NO_CONTACT = { faults: ['absent'] };
const why = { reason: 'NCR 17' };

let station;

before(async () => {
  station = await lineStation({ config: '[station]\nerrors_in_a_row = 0\n' });
});
after(() => station.stop());
beforeEach(() => station.put('/standing-order', { recipe: 'nmc', work_order: 'WO-NMC' }));

const queue = (recipe, serial, more) => station.post('/jobs', { recipe, units: [{ serial }], ...more });
const reasons = async (serial) => (await station.get(`/serials/${serial}`)).reasons;

/** Runs a posted unit that makes no contact, and then mends the contact. */
async function endInError(serial, job = {}, more = {}) {
  await station.put(`/sim/boards/${serial}`, NO_CONTACT);
  const [record] = await station.run({ recipe: 'lfp', units: [unit(serial, 1, more)], ...job });
  assert.equal(record.code, 'no_answer');
  await station.put(`/sim/boards/${serial}`, { faults: [] });
  return record;
}

test('a posted serial does not fall to a standing order with another recipe', async () => {
  await endInError('ERR');
  await station.run({ recipe: 'lfp', mode: 'dry_run', units: [unit('DRY', 1)] });
  await station.post(`/jobs/${(await queue('lfp', 'GONE')).id}/cancel`);
  await station.post(`/jobs/${(await queue('nmc', 'GONE2')).id}/cancel`);

  await refusesLoad(station, 1, { serial: 'ERR' }, 'ordered_otherwise', /recipe lfp, version 1/);
  for (const serial of ['DRY', 'GONE', 'GONE2']) {
    await refusesLoad(station, 1, { serial }, 'ordered_otherwise');
  }
  await assertNeverBurnt(station, 'ERR', 'DRY', 'GONE', 'GONE2');

  await station.post('/serials/GONE/release', why);
  assert.equal((await loadAndRun(station, 1, { serial: 'GONE' })).recipe.name, 'nmc');
});

test('it does fall to one that gives the board the same', async () => {
  await endInError('SAME', { recipe: 'nmc' });
  assert.equal((await loadAndRun(station, 1, { serial: 'SAME' })).code, 'programmed');
});

test("a unit's own values, and a lot in its chip, are not lost to the standing order", async () => {
  const manu_data = [{ field: 'lot', length: 8 }, ...withSerial.manu_data.slice(1)];
  const unit_fields = { [COV]: { min: 70, max: 80, optional: true } };
  await station.approvedRecipe(product('own', LFP, { manu_data, unit_fields }));
  await station.put('/standing-order', { recipe: 'own', lot: 'L1' });
  await endInError('VALUE', { recipe: 'own', lot: 'L1' }, { settings: { [COV]: 75 } });
  await endInError('LOT', { recipe: 'own', lot: 'L2' });

  await refusesLoad(station, 1, { serial: 'VALUE' }, 'ordered_otherwise');
  await refusesLoad(station, 1, { serial: 'LOT' }, 'ordered_otherwise');
  assert.equal((await loadAndRun(station, 1, { serial: 'VALUE', retry: true })).readback[COV], 75);
});

test('a retry runs the last unit again, in any slot, and points to the first job', async () => {
  await station.delete('/standing-order');
  const first = await endInError('AGAIN', { work_order: 'WO-LFP', lot: 'L9' });
  await station.put('/sim/boards/AGAIN', NO_CONTACT);
  await loadAndRun(station, 1, { serial: 'AGAIN', retry: true });
  await station.put('/sim/boards/AGAIN', { faults: [] });

  const third = await loadAndRun(station, 2, { serial: 'AGAIN', retry: true });
  assert.deepEqual(
    [third.code, third.recipe, third.work_order, third.lot, third.attempt, third.retry_of],
    ['programmed', first.recipe, 'WO-LFP', 'L9', 3, first.job],
  );
  assert.equal((await station.get(`/jobs/${third.job}`)).retry_of, first.job);
  assert.equal((await station.get('/sim/boards/AGAIN')).otp[COV], LFP);
  const { recipe, attempt, mode } = await station.get('/slots/2');
  assert.deepEqual([recipe, attempt, mode], [{ name: 'lfp', version: 1 }, 3, 'program']);
});

test('no retry runs what was never ordered, cancelled, retired or ordered anew', async () => {
  const retry = (serial, code) => refusesLoad(station, 1, { serial, retry: true }, code);
  await retry('NEVER', 'nothing_to_retry');

  const units = [unit('HALF', 1), { serial: 'REST' }];
  await station.put('/sim/boards/HALF', NO_CONTACT);
  const job = await station.post('/jobs', { recipe: 'lfp', units });
  await verdictOf(station, 1);
  await station.post(`/jobs/${job.id}/cancel`);
  await retry('HALF', 'nothing_to_retry');

  await endInError('ANEW');
  const anew = await queue('nmc', 'ANEW');
  await retry('ANEW', 'ordered_otherwise');
  await station.post(`/jobs/${anew.id}/cancel`);
  await retry('ANEW', 'nothing_to_retry');

  await station.approvedRecipe(product('old', LFP));
  await endInError('OLD', { recipe: 'old' });
  await station.post('/recipes/old/1/retire');
  await retry('OLD', 'recipe_retired');
});

test('three failures stop the runs of the station, and a later pass tells of them', async () => {
  await station.put('/sim/boards/BAD', { faults: ['false_success'] });
  for (let i = 0; i < 3; i++) {
    assert.equal((await loadAndRun(station, 1, { serial: 'BAD' })).verdict, 'fail');
  }
  await refusesLoad(station, 1, { serial: 'BAD' }, 'retest_limit', /3 times/);
  await refusesLoad(station, 2, { serial: 'BAD', retry: true }, 'retest_limit');
  const [posted] = await station.run({ recipe: 'nmc', units: [unit('BAD', 1)] });
  assert.equal(posted.failed_burns, 3);

  await station.post('/serials/BAD/release', why);
  await station.put('/sim/boards/BAD', { faults: [] });
  const pass = await loadAndRun(station, 1, { serial: 'BAD' });
  assert.deepEqual([pass.verdict, pass.failed_burns], ['pass', 4]);
  assert.equal((await station.get('/slots/1')).result.failed_burns, 4);
  assert.equal((await station.get('/serials/BAD')).failed_burns, 4);
});

test('errors do not count towards the limit', async () => {
  await station.put('/sim/boards/LOOSE', NO_CONTACT);
  for (let i = 0; i < 4; i++) {
    assert.equal((await loadAndRun(station, 1, { serial: 'LOOSE' })).verdict, 'error');
  }
});

test('a held serial runs only to be verified, and the audit log has the reasons', async () => {
  await loadAndRun(station, 1, { serial: 'HELD' });
  await station.post('/serials/HELD/hold', why);
  await refusesLoad(station, 1, { serial: 'HELD' }, 'serial_held', /NCR 17/);
  await refusesLoad(station, 1, { serial: 'HELD', retry: true }, 'serial_held');
  for (const mode of ['program', 'dry_run', 'rework']) {
    const body = { recipe: 'nmc', mode, units: [unit('HELD', 1)] };
    assertProblem(await station.request('POST', '/jobs', { body }), 409, 'serial_held');
  }

  const burn = await queue('nmc', 'HELD');
  assert.equal(burn.warnings[0].code, 'serial_held');
  await queue('nmc', 'HELD', { mode: 'verify' });
  assert.equal((await loadAndRun(station, 1, { serial: 'HELD' })).code, 'verified');
  assert.deepEqual(await reasons('HELD'), ['serial_held']);
  assert.equal((await station.get('/holds')).holds[0].reason, 'NCR 17');

  await station.post('/serials/HELD/release', { reason: 'Use as is' });
  assert.equal((await loadAndRun(station, 1, { serial: 'HELD' })).job, burn.id);
  const { entries } = await station.get('/audit?order=desc&limit=2');
  assert.deepEqual(
    entries.map(({ action, subject, detail }) => [action, subject, detail.reason]),
    [
      ['serial.release', 'HELD', 'Use as is'],
      ['serial.hold', 'HELD', 'NCR 17'],
    ],
  );
  const blank = await station.request('POST', '/serials/HELD/hold', { body: { reason: ' ' } });
  assertProblem(blank, 400, 'bad_request', /reason/);
  const typo = await station.request('POST', '/serials/HLED/release', { body: why });
  assertProblem(typo, 404, 'unknown_serial');
});

test('a job that only looks at a board does not end the order to burn it', async () => {
  await endInError('LOOKED');
  await station.post(`/jobs/${(await queue('nmc', 'LOOKED2')).id}/cancel`);

  for (const serial of ['LOOKED', 'LOOKED2']) {
    for (const mode of ['verify', 'dry_run']) {
      await station.run({ recipe: 'nmc', mode, units: [unit(serial, 1)] });
      await refusesLoad(station, 1, { serial }, 'ordered_otherwise');
    }
    await assertNeverBurnt(station, serial);
  }
});

test('a result offers a retry only while a scan would run one', async () => {
  const offered = async () => (await station.get('/slots/1')).result.retry_offered;

  await endInError('OFFER');
  assert.equal(await offered(), true);
  const { id } = await queue('lfp', 'OFFER');
  assert.equal(await offered(), false);
  await station.post(`/jobs/${id}/cancel`);
  assert.equal(await offered(), false);

  await endInError('OFFER');
  assert.equal(await offered(), true);
  await station.post('/serials/OFFER/hold', why);
  assert.equal(await offered(), false);
  await station.post('/serials/OFFER/release', why);

  await station.put('/sim/boards/LIMIT', { faults: ['drops_write'] });
  for (const wanted of [true, true, false]) {
    await loadAndRun(station, 1, { serial: 'LIMIT' });
    assert.equal(await offered(), wanted);
  }
});

test('a hold voids a load that waits, and a refused load voids that of another board', async () => {
  await station.delete('/standing-order');
  await station.post('/slots/1/load', { serial: 'WAITS' });
  await station.post('/serials/WAITS/hold', why);
  const { note_code, note_detail } = await station.get('/slots/1');
  assert.deepEqual([note_code, note_detail], ['serial_held', why.reason]);
  assert.deepEqual(await reasons('WAITS'), ['serial_held', 'not_programmed']);

  await station.post('/slots/1/load', { serial: 'LEFT' });
  await refusesLoad(station, 1, { serial: 'WAITS' }, 'serial_held');
  assert.equal((await queue('lfp', 'LEFT')).state, 'queued');
  assert.equal((await station.get('/slots/1')).state, 'empty');
});

test('a board may proceed only while nothing speaks against it', async () => {
  await station.approvedRecipe(product('brief', LFP));
  await station.run({ recipe: 'brief', units: [unit('NEXT', 1)] });
  const { may_proceed, reasons: none } = await station.get('/serials/NEXT');
  assert.deepEqual([may_proceed, none], [true, []]);

  const rework = await queue('nmc', 'NEXT', { mode: 'rework' });
  assert.deepEqual(await reasons('NEXT'), ['ordered_otherwise']);
  await station.post(`/jobs/${rework.id}/cancel`);

  await station.put('/sim/boards/NEXT', { faults: ['bad_rom'] });
  const [retest] = await station.run({ recipe: 'brief', mode: 'verify', units: [unit('NEXT', 1)] });
  assert.equal(retest.code, 'permanent_fail');
  await station.post('/recipes/brief/1/retire');
  const history = await station.get('/serials/NEXT');
  assert.deepEqual(
    [history.standing, history.may_proceed, history.reasons],
    ['programmed', false, ['last_attempt_not_passed', 'recipe_retired']],
  );
});

test('posting a serial under a new version warns, and replace cancels the old unit', async () => {
  await station.approvedRecipe(product('twice', LFP));
  const old = await station.post('/jobs', { recipe: 'twice', units: [{ serial: 'V' }, { serial: 'W' }] });
  assert.deepEqual((await queue('twice', 'W', { mode: 'verify' })).warnings, []);
  await station.approvedRecipe(product('twice', LFP + 1));

  const warned = await queue('twice', 'V');
  assert.deepEqual(
    warned.warnings.map(({ code, serial, job }) => [code, serial, job]),
    [['queued_otherwise', 'V', old.id]],
  );
  assert.match(warned.warnings[0].message, /twice version 1/);

  const waiting = station.get(`/jobs/${warned.id}?wait=60`);
  const last = await queue('twice', 'V', { replace: true });
  assert.deepEqual([last.warnings, last.replaced.map(({ job }) => job)], [[], [old.id, warned.id]]);
  assert.equal((await waiting).state, 'cancelled');
  const record = await loadAndRun(station, 1, { serial: 'V' });
  assert.deepEqual([record.job, record.recipe.version], [last.id, 2]);
  const { state, units } = await station.get(`/jobs/${old.id}`);
  assert.deepEqual([state, ...units.map((each) => each.state)], ['queued', 'cancelled', 'queued']);
});

test('one queued unit can be cancelled, and the rest of its job goes on', async () => {
  const units = ['U1', 'U2', 'U3'].map((serial) => ({ serial }));
  const { id } = await station.post('/jobs', { recipe: 'nmc', units });
  const cancel = (serial) => station.request('POST', `/jobs/${id}/units/${serial}/cancel`);

  for (let i = 0; i < 2; i++) assert.equal((await cancel('U1')).body.counts.cancelled, 1);
  await refusesLoad(station, 1, { serial: 'U1' }, 'ordered_otherwise', /cancelled/);
  await loadAndRun(station, 1, { serial: 'U2' });
  assertProblem(await cancel('U2'), 409, 'unit_started');
  assertProblem(await cancel('U4'), 404, 'unknown_unit');
  const { state, counts } = await station.post(`/jobs/${id}/cancel`);
  assert.deepEqual([state, counts.cancelled, counts.pass], ['cancelled', 2, 1]);
});

test('a work order and a lot are trimmed, in searches too', async () => {
  const job = { recipe: 'nmc', work_order: '\x02WO-T\r\n', lot: ' \t', units: [unit('TRIM', 1)] };
  const [record] = await station.run(job);
  assert.deepEqual([record.work_order, record.lot], ['WO-T', null]);
  assert.equal((await station.get('/records?work_order=WO-T%0D')).records[0].id, record.id);
  assert.equal((await station.get('/jobs?work_order=%20WO-T')).jobs[0].id, record.job);
  assert.equal((await station.put('/standing-order', { recipe: 'nmc', lot: 'L7\r' })).lot, 'L7');
});

test('a repeated Idempotency-Key makes no second load or recipe, also after a restart', async () => {
  const key = { 'idempotency-key': 'once' };
  const post = (path, body) => station.request('POST', path, { body, headers: key });
  const upload = { part: 'bq76952', ...product('keyed', LFP) };

  await Promise.all([1, 2, 3].map(() => station.post('/slots/1/load', { serial: 'ONCE' }, key)));
  await verdictOf(station, 1);
  await station.post('/recipes', upload, key);
  await station.restart();

  assert.equal((await post('/slots/1/load', { serial: 'ONCE' })).body.state, 'empty');
  assert.equal((await station.get('/serials/ONCE')).attempts, 1);
  assertProblem(await post('/slots/2/load', { serial: 'ONCE' }), 422, 'idempotency_conflict');
  assert.equal((await post('/recipes', upload)).body.version, 1);
  assertProblem(await post('/recipes', { ...upload, name: 'other' }), 422, 'idempotency_conflict');
  assert.equal((await station.get('/recipes/keyed')).recipes.length, 1);
});

test('a load that has waited too long needs a new scan', async (t) => {
  const brief = await lineStation({ config: '[station]\nload_timeout_s = 1\n' });
  t.after(() => brief.stop());

  await brief.post('/slots/1/load', { serial: 'STALE' });
  await until(async () => (await brief.get('/slots/1')).note_code === 'load_expired');
  await brief.put('/standing-order', { recipe: 'nmc' });
  assert.equal((await brief.get('/slots/1')).state, 'empty');
});

test('the record names who loaded the board, and only an engineer repeats a rework', async (t) => {
  const shift = await lineStation();
  t.after(() => shift.stop());
  const [early, late] = [await shift.login('operator', 'early'), await shift.login('operator', 'late')];
  const engineer = await shift.login('engineer');

  await early.put('/standing-order', { recipe: 'nmc', operator: 'Shift A' });
  const first = await loadAndRun(early, 1, { serial: 'S1' });
  const second = await loadAndRun(late, 1, { serial: 'S2' });
  assert.deepEqual([first.operator, first.loaded_by], ['Shift A', 'early']);
  assert.deepEqual([second.operator, second.loaded_by], ['late', 'late']);

  await engineer.run({ recipe: 'nmc', mode: 'rework', units: [unit('S2', 1)] });
  const body = { serial: 'S2', retry: true };
  assertProblem(await late.request('POST', '/slots/1/load', { body }), 403, 'forbidden');
  assert.equal((await loadAndRun(engineer, 1, body)).mode, 'rework');
});
