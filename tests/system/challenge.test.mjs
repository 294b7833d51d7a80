// Challenge boards: never burnt, never counted, and able to stop a slot.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';

import { assertProblem, newToken, runProgram, unit, until } from './support/index.mjs';
import {
  assertNeverBurnt,
  handScanner,
  lineStation,
  loadAndRun,
  refusesLoad,
  verdictOf,
} from './support/line.mjs';
import { startReceiver } from './support/receiver.mjs';
import { sqlite } from './support/store.mjs';

const register = (station, serial, verdict, code) =>
  station.put(`/challenge-boards/${serial}`, { recipe: 'nmc', verdict, code });
const check = async (station, slot, serial) =>
  (await loadAndRun(station, slot, { serial })).challenge.outcome;
const stateOf = async (station, slot) => (await station.get(`/slots/${slot}`)).challenge;
const alarmOf = async (station, slot) =>
  (await station.get('/status')).alarms.find((alarm) => alarm.slot === slot);

/** GOOD holds nmc and BAD holds lfp. Both were burnt here. The standing order burns nmc. */
async function challenged(t, config) {
  const station = await lineStation({ config });

  t.after(() => station.stop());
  await station.run({ recipe: 'nmc', work_order: 'WO', units: [unit('GOOD', 1)] });
  await station.run({ recipe: 'lfp', units: [unit('BAD', 2)] });
  await register(station, 'GOOD', 'pass', 'verified');
  await register(station, 'BAD', 'fail', 'other_image');
  await station.put('/standing-order', { recipe: 'nmc', work_order: 'WO' });
  return station;
}

test('a blank challenge board is not burnt, by whatever way it comes', async (t) => {
  const station = await challenged(t, '[group A]\nslots = 3, 4\n');
  const refused = async (path, body) =>
    assertProblem(await station.request('POST', path, { body }), 409, 'challenge_board', /BLANK/);
  const isCheck = ({ mode, code, challenge }) =>
    assert.deepEqual([mode, code, challenge.outcome], ['verify', 'not_programmed', 'as_expected']);

  await station.put('/sim/boards/BLANK', { faults: ['hot'] });
  assert.equal((await loadAndRun(station, 1, { serial: 'BLANK' })).verdict, 'error');
  await station.put('/sim/boards/BLANK', {});
  const queued = await station.post('/jobs', { recipe: 'nmc', units: [{ serial: 'BLANK' }] });
  const board = await register(station, 'BLANK', 'fail', 'not_programmed');
  assert.deepEqual(board.cancelled_units, [{ job: queued.id }]);

  isCheck(await loadAndRun(station, 1, { serial: 'BLANK', retry: true }));
  const scan = handScanner(station);
  for (const slot of [2, 1, 2, 1]) {
    assert.equal(await scan(`SLOT-${slot}`, 'BLANK'), 'chosen started');
    isCheck(await verdictOf(station, slot));
  }
  await station.post('/groups/A/load', {
    panel: 'P',
    positions: [{ serial: 'BLANK' }, { serial: 'NEXT' }],
  });
  isCheck(await verdictOf(station, 3));
  assert.equal((await verdictOf(station, 4)).code, 'programmed');
  isCheck((await station.run({ recipe: 'nmc', mode: 'verify', units: [unit('BLANK', 1)] }))[0]);

  for (const mode of ['program', 'dry_run', 'rework'])
    await refused('/jobs', { recipe: 'nmc', mode, units: [{ serial: 'BLANK' }] });
  await refused('/jobs', { recipe: 'lfp', mode: 'verify', units: [unit('BLANK', 1)] });
  await refused('/slots/1/probe');
  await refused('/slots/2/check', { serial: 'BLANK' });
  await refused('/slots/2/sequence?serial=BLANK', 'R: 10 12 2\n');

  await station.post('/challenge-boards/BLANK/remove', { reason: 'Worn out' });
  await refusesLoad(station, 1, { serial: 'BLANK' }, 'serial_held', /Worn out/);
  await assertNeverBurnt(station, 'BLANK');
  await station.post('/serials/BLANK/release', { reason: 'Use it up' });
  assert.equal((await loadAndRun(station, 1, { serial: 'BLANK' })).code, 'programmed');
});

test('a serial in the wrong case does not get past a registration, a hold or a job', async (t) => {
  const station = await challenged(t);

  await register(station, 'BLANK', 'fail', 'not_programmed');
  await station.post('/serials/held/hold', { reason: 'Cracked' });
  await station.post('/jobs', { recipe: 'lfp', units: [{ serial: 'LFP-1' }] });
  for (const serial of ['blank', 'Blank', 'HELD', 'lfp-1']) {
    await refusesLoad(station, 1, { serial }, 'bad_label', /only in upper and lower case/);
    await assertNeverBurnt(station, serial);
  }

  // A job says that there is such a board.
  await station.run({ recipe: 'nmc', mode: 'dry_run', units: [unit('lfp-1', 1)] });
  assert.equal((await loadAndRun(station, 1, { serial: 'lfp-1' })).code, 'programmed');
});

test('checks are in no figure, recall or result for the MES', async (t) => {
  const [mes, quality] = [await startReceiver(t), await startReceiver(t)];
  const station = await challenged(
    t,
    '[station]\nerrors_in_a_row = 2\n' +
      mes.section('events = record.created, job.finished') +
      quality.section('events = challenge.checked', 'quality'),
  );
  const figures = async () => {
    const { totals, work_orders: orders } = await station.get('/status');
    return [await station.get('/stats'), totals, orders.map(({ records }) => records)];
  };
  const recalled = async (query) =>
    (await station.get(`/recall?${query}`)).serials.map(({ serial }) => serial);
  const before = await figures();

  assert.equal(await check(station, 1, 'GOOD'), 'as_expected');
  for (let i = 0; i < 4; i++) assert.equal(await check(station, 1, 'BAD'), 'as_expected');
  assert.match((await station.get('/slots/1')).result.advice, /back in its place/);
  await station.put('/sim/boards/DEAD', { faults: ['absent'] });
  await register(station, 'DEAD', 'pass', 'verified');
  for (let i = 0; i < 3; i++) assert.equal(await check(station, 1, 'DEAD'), 'inconclusive');
  assert.deepEqual(await figures(), before);

  const { may_proceed: mayProceed, reasons, records } = await station.get('/serials/GOOD');
  assert.deepEqual([mayProceed, reasons], [false, ['challenge_board']]);
  assert.deepEqual(
    records.map(({ challenge }) => challenge),
    [undefined, { expected_verdict: 'pass', expected_code: 'verified', outcome: 'as_expected' }],
  );

  await loadAndRun(station, 1, { serial: 'NEXT' });
  assert.deepEqual(await recalled('recipe=nmc'), ['NEXT']);
  await until(() => mes.posts.length >= 6 && quality.posts.length === 8);
  assert.deepEqual(mes.serials(), ['GOOD', undefined, 'BAD', undefined, 'NEXT', undefined]);
  assert.equal(quality.events()[0].data.challenge.outcome, 'as_expected');

  const later = await figures();
  await station.run({ recipe: 'nmc', mode: 'verify', work_order: 'WO', units: [unit('GOOD', 1)] });
  assert.deepEqual(await figures(), later);

  await station.post('/challenge-boards/GOOD/remove', { reason: 'Shipped' });
  assert.deepEqual(await recalled('recipe=nmc'), ['GOOD', 'NEXT']);
  await station.post('/store/check');
  assert.equal((await until(async () => (await station.get('/store/check')).report)).faults, 0);
});

test('a slot stops until both kinds of board come out as expected, also after a restart', async (t) => {
  const station = await challenged(
    t,
    '[station]\nchallenge_interval_s = 3600\nchallenge_stop = yes\n',
  );
  const stopped = (slot, code, detail) => refusesLoad(station, slot, { serial: 'A' }, code, detail);

  await stopped(1, 'challenge_overdue', /into it: GOOD, BAD\./);
  const body = { recipe: 'nmc', units: [unit('A', 1)] };
  assertProblem(await station.request('POST', '/jobs', { body }), 409, 'challenge_overdue');
  await check(station, 1, 'GOOD');
  await stopped(1, 'challenge_overdue', /into it: BAD\./);
  await check(station, 1, 'BAD');
  assert.equal(await alarmOf(station, '1'), undefined);
  assert.equal((await loadAndRun(station, 1, { serial: 'B' })).code, 'programmed');

  // A failure with another code is wrong too.
  await register(station, 'ODD', 'fail', 'other_image');
  assert.equal(await check(station, 1, 'ODD'), 'wrong');
  await check(station, 1, 'BAD');
  await station.restart();
  await stopped(1, 'challenge_wrong', /ODD gave a wrong result/);
  await stopped(2, 'challenge_overdue');
  assert.equal((await alarmOf(station, '1')).values.serial, 'ODD');

  // Removing the board does not bring back a check from before its wrong result.
  await check(station, 1, 'ODD');
  await station.post('/challenge-boards/ODD/remove', { reason: 'It is blank' });
  await stopped(1, 'challenge_overdue', /into it: BAD\./);
  await check(station, 1, 'BAD');
  assert.equal((await loadAndRun(station, 1, { serial: 'A' })).code, 'programmed');
});

/** Makes every check so much older. */
function age(station, minutes) {
  const update = `UPDATE challenge_checks SET checked_at = checked_at - ${minutes * 60_000}`;
  sqlite(join(station.stateDir, 'otpstation.db'), update);
}

test('a check falls due after a warning, by interval or by shift, and that stops nothing', async (t) => {
  const station = await challenged(t, '[station]\nchallenge_interval_s = 28800\n');
  const stateAfter = async (minutes) => {
    age(station, minutes);
    return (await stateOf(station, 1)).state;
  };

  const record = await loadAndRun(station, 1, { serial: 'GOOD' });
  await check(station, 1, 'BAD');
  const { due_at: dueAt } = await stateOf(station, 1);
  assert.equal(Date.parse(dueAt) - Date.parse(record.finished_at), 28_800_000);
  assert.equal(await stateAfter(440), 'ok');
  assert.equal(await stateAfter(20), 'due_soon');
  assert.match((await alarmOf(station, '1')).message, /due in \d+ min.*GOOD, BAD/);
  assert.equal(await stateAfter(20), 'overdue');
  assert.equal((await loadAndRun(station, 1, { serial: 'A' })).code, 'programmed');
  assert.equal(await stateAfter(-540), 'overdue', 'the clock was set back by an hour');

  const start = new Date(Date.now() - 600_000).toISOString().slice(11, 16);
  const config = `[station]\ntime_zone = UTC\nshifts = one ${start}\nchallenge_each_shift = yes\n`;
  await station.restart({ config });
  assert.equal(await stateAfter(60), 'ok');
  assert.equal(await stateAfter(60), 'due_soon', 'the shift began after the check');
  await station.restart({ config: `${config}challenge_warning_s = 300\n` });
  assert.equal(await stateAfter(0), 'overdue');
});

test('only quality registers a board, with a result that verify can give, and it is audited', async (t) => {
  const station = await lineStation({ config: '[station]\nchallenge_each_shift = yes\n' });
  t.after(() => station.stop());
  const put = (client, verdict, code) =>
    client.request('PUT', '/challenge-boards/G', { body: { recipe: 'nmc', verdict, code } });

  assert.equal((await alarmOf(station, null)).code, 'no_challenge_boards');
  assertProblem(await put(station, 'error', 'no_answer'), 400, 'bad_request', /pass or fail/);
  assertProblem(await put(station, 'pass', 'other_image'), 400, 'bad_request', /verdict pass/);
  assertProblem(await put(station, 'pass', 'programmed'), 400, 'bad_request', /verified/);

  const token = await newToken(station.stateDir, 'lena', 'quality');
  const engineer = station.as(await newToken(station.stateDir, 'omar', 'engineer'));
  const otpctl = (...args) =>
    runProgram('otpctl', ['challenge', ...args, '--url', station.url, '--token', token]);
  assertProblem(await put(engineer, 'pass', 'verified'), 403, 'forbidden');
  assert.equal((await otpctl('add', 'G', 'nmc', 'pass', 'verified', '--note', 'Box 1')).status, 0);
  assert.match((await otpctl('list')).stdout, /G +nmc\/1 +pass +verified .* lena +Box 1/);
  assert.match((await otpctl('remove', 'G', 'Lost')).stdout, /On hold +(yes|true)/);
  assert.deepEqual(
    (await station.as(token).get('/audit?actor=lena')).entries.map(({ action }) => action),
    ['challenge.register', 'challenge.remove', 'serial.hold'],
  );
});
