// Nothing is burnt or shown before it is synced, whatever the disk and the wall clock do.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'node:test';

import { startFaultyStation, untilHeld, untilSlot } from './support/faults.mjs';
import { assertProblem, unit, until } from './support/index.mjs';
import { pack } from './support/packs.mjs';

const { EIO, ENOSPC } = constants.errno;

async function start(t, options) {
  const station = await startFaultyStation(options);
  t.after(() => station.stop());
  await station.approvedRecipe(pack('pack'));
  return station;
}

/** Starts a unit, and gives its job once it is held at `place`. */
async function holdAt(station, serial, slot, place) {
  station.holds.set(serial, place);
  const job = await station.post('/jobs', { recipe: 'pack', units: [unit(serial, slot)] });
  await untilHeld(station, serial);
  return job;
}

/** Lets a held unit go on until its next sync, which stays under way. */
async function advanceToSync(station, serial) {
  station.log = '';
  station.shim.set('hold_sync');
  station.holds.clear(serial);
  await until(() => station.log.includes('shim: holding a sync'), 'a sync');
}

const burnsOf = async (station, serial) =>
  (await station.get(`/sim/boards/${serial}`)).burn_commands;

async function assertNoVerdict(station, job, slot) {
  const { state, result } = await station.get(`/slots/${slot}`);
  assert.deepEqual([state, result], ['running', null]);
  assert.equal((await station.get(`/jobs/${job.id}`)).units[0].record, null);
  assert.deepEqual((await station.get(`/records?job=${job.id}`)).records, []);
}

async function untilUnhealthy(station, code) {
  const reply = await until(async () => {
    const health = await station.request('GET', '/healthz');
    return health.status === 503 && health;
  });
  assert.match(reply.text, new RegExp(code));
  await until(async () => (await station.get('/status')).alarms.some((a) => a.code === code));
}

const untilHealthy = (station) =>
  until(async () => (await station.request('GET', '/healthz')).status === 200);

/** Three boards meet a fault of the disk: before a burn, after one, and before their start. */
async function rideOut(t, code, fault) {
  const station = await start(t);
  const early = await holdAt(station, 'EARLY', 1, 'check');
  const late = await holdAt(station, 'LATE', 2, 'verify');
  const next = await station.post('/jobs', { recipe: 'pack', units: [{ serial: 'NEXT' }] });

  const mend = await fault(station);
  try {
    station.holds.clear('EARLY');
    station.holds.clear('LATE');
    await untilUnhealthy(station, code);
    await untilSlot(station, 1, { step: 'store' });
    await until(async () => /Leave the board in/.test((await station.get('/slots/2')).note));
    await assertNoVerdict(station, late, 2);
    assert.match((await station.post('/slots/3/load', { serial: 'NEXT' })).note, /disk/);
    const body = { recipe: 'pack', units: [unit('REFUSED', 4)] };
    assertProblem(await station.request('POST', '/jobs', { body }), 503, code);
  } finally {
    await mend();
  }

  const ends = await Promise.all([early, late, next].map(({ id }) => station.records(id)));
  assert.deepEqual(
    ends.map(([record]) => record.code),
    ['storage_failed', 'programmed', 'programmed'],
  );
  assert.equal(await burnsOf(station, 'EARLY'), 0);
  await untilHealthy(station);

  await station.kill();
  await station.start();
  assert.equal((await station.get('/records?summary=true')).records.length, 3);
  assert.equal((await station.get('/jobs')).jobs.length, 3);
}

const shimFault = (name, errno) => (station) => {
  station.shim.set(name, errno);
  return () => station.shim.clear(name);
};

async function lockDatabase(station) {
  const shell = spawn('sqlite3', [join(station.stateDir, 'otpstation.db')]);

  shell.stdin.write(".timeout 10000\nBEGIN IMMEDIATE;\nSELECT 'locked';\n");
  await once(shell.stdout, 'data');
  return () => {
    shell.stdin.end();
    return once(shell, 'close');
  };
}

describe('the disk', { concurrency: true }, () => {
  test('report_47: the intent is synced before the check and the burn command', async (t) => {
    const station = await start(t);
    const job = await holdAt(station, 'A', 1, 'check');

    await advanceToSync(station, 'A');
    assert.equal((await station.get('/slots/1')).step, 'check');
    assert.equal(await burnsOf(station, 'A'), 0);

    station.shim.clear('hold_sync');
    assert.equal((await station.records(job.id))[0].code, 'programmed');
  });

  test('report_47: the record is synced before its verdict is shown', async (t) => {
    const station = await start(t);
    const job = await holdAt(station, 'A', 1, 'verify');
    await holdAt(station, 'NEIGHBOUR', 2, 'power_on');

    await advanceToSync(station, 'A');
    await assertNoVerdict(station, job, 1);
    assert.doesNotMatch(station.log, /pass/);

    // Meanwhile a neighbour goes on, as far as its own next write.
    station.holds.clear('NEIGHBOUR');
    await untilSlot(station, 2, { step: 'check' });

    station.shim.clear('hold_sync');
    assert.equal((await station.records(job.id))[0].code, 'programmed');
  });

  test('report_47: a job is synced before it is acknowledged or started', async (t) => {
    const station = await start(t);
    let acknowledged = false;

    station.shim.set('hold_sync');
    const posting = station.run({ recipe: 'pack', units: [unit('A', 1)] });
    posting.then(() => (acknowledged = true));
    await until(() => station.log.includes('shim: holding a sync'), 'a sync');
    assert.deepEqual([(await station.get('/slots/1')).state, acknowledged], ['empty', false]);

    station.shim.clear('hold_sync');
    assert.equal((await posting)[0].code, 'programmed');
  });

  test('when it is full', (t) => rideOut(t, 'storage_full', shimFault('fail_write', ENOSPC)));
  test('when writes fail', (t) => rideOut(t, 'storage_failed', shimFault('fail_write', EIO)));
  test('when syncs fail', (t) => rideOut(t, 'storage_failed', shimFault('fail_sync', EIO)));
  test('when another program locks it', (t) => rideOut(t, 'storage_locked', lockDatabase));

  test('when it is nearly full, results are still stored but no unit starts', async (t) => {
    const station = await start(t);
    const late = await holdAt(station, 'LATE', 1, 'check');
    const next = await station.post('/jobs', { recipe: 'pack', units: [{ serial: 'NEXT' }] });

    station.shim.set('free_mib', 1);
    await untilUnhealthy(station, 'storage_full');
    assert.equal((await station.post('/slots/2/load', { serial: 'NEXT' })).state, 'loaded');
    station.holds.clear('LATE');
    assert.equal((await station.records(late.id))[0].code, 'programmed');
    assert.equal((await station.get(`/jobs/${next.id}`)).state, 'queued');

    station.shim.clear('free_mib');
    assert.equal((await station.records(next.id))[0].code, 'programmed');
  });

  test('a result that never reached it is settled at the next start', async (t) => {
    const station = await start(t);
    const job = await holdAt(station, 'A', 1, 'verify');

    station.shim.set('fail_write', EIO);
    station.holds.clear('A');
    await untilUnhealthy(station, 'storage_failed');
    await station.kill();
    station.shim.clear('fail_write');
    await station.start();

    assert.equal((await station.records(job.id))[0].code, 'programmed');
    assert.equal(await burnsOf(station, 'A'), 1);
  });

  test('a step of the wall clock upsets neither a wait nor the order of records', async (t) => {
    const DAY_S = 86_400;
    const station = await start(t, { virtualClock: false });
    const stepDuring = async (serial, seconds) => {
      const job = await holdAt(station, serial, 1, 'burn+');
      const waiting = station.records(job.id);
      station.shim.set('clock_step', seconds);
      station.holds.clear(serial);
      return (await waiting)[0];
    };

    const [ahead, back] = [await stepDuring('AHEAD', DAY_S), await stepDuring('BACK', -DAY_S)];
    assert.ok(back.finished_at < ahead.finished_at, 'the clock was stepped');
    for (const { code, duration_ms: ms, serial } of [ahead, back]) {
      assert.equal(code, 'programmed');
      assert.ok(ms > 0 && ms < (DAY_S * 1000) / 2, `${ms} ms`);
      assert.deepEqual((await station.get(`/sim/boards/${serial}`)).violations, []);
    }
    const { records } = await station.get('/records?summary=true');
    assert.deepEqual(
      records.map(({ serial }) => serial),
      ['AHEAD', 'BACK'],
    );
  });
});
