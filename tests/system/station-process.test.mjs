// The daemon as a process: its state folder, its clock, signals and systemd.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';

import { assertRefusal } from './support/daemon.mjs';
import { listenAsSystemd, startFaultyStation, untilHeld, untilSlot } from './support/faults.mjs';
import {
  assertProblem,
  binary,
  scratchFolder,
  startStation,
  unit,
  until,
} from './support/index.mjs';
import { pack } from './support/packs.mjs';

/** Holds EARLY before its burn in slot 1, and BURNING in its burn in slot 2. Gives their job. */
async function straddleTheBurn(station) {
  await station.approvedRecipe(pack('pack'));
  station.holds.set('EARLY', 'compare');
  station.holds.set('BURNING', 'burn+');
  const units = [unit('EARLY', 1), unit('BURNING', 2), { serial: 'QUEUED' }];
  const job = await station.post('/jobs', { recipe: 'pack', units });
  await untilHeld(station, 'EARLY');
  await untilHeld(station, 'BURNING');
  return job;
}

const outcomes = async (station, job) =>
  (await station.get(`/jobs/${job.id}`)).units.map(({ state, code }) => code ?? state);

describe('otpstationd', { concurrency: true }, () => {
  test('removes the temporary folder of a demo', async () => {
    const env = { ...process.env, TMPDIR: scratchFolder() };
    const child = spawn(binary('otpstationd'), ['--demo', '--listen', '127.0.0.1:0'], { env });

    const [line] = await once(child.stdout, 'data');
    const made = readdirSync(env.TMPDIR);
    child.kill('SIGINT');
    assert.deepEqual(await once(child, 'close'), [0, null]);
    assert.match(String(line), /4 simulated slots, serving on http:\/\/127\.0\.0\.1:[1-9]/);
    assert.deepEqual([made.length, readdirSync(env.TMPDIR)], [1, []]);
  });

  test('refuses the folder or the address of another daemon, and leaves that one be', async (t) => {
    const station = await startFaultyStation();
    t.after(() => station.stop());
    const job = await straddleTheBurn(station);

    const { host } = new URL(station.url);
    const second = ['--demo', '--listen', '127.0.0.1:0', '--state-dir', station.stateDir];
    await assertRefusal(second, 1, /[Aa]nother/);
    await assertRefusal(['--demo', '--listen', host], 1, /in use/);

    station.holds.clear('EARLY');
    station.holds.clear('BURNING');
    for (const slot of [1, 2]) await untilSlot(station, slot, { state: 'done' });
    assert.deepEqual(await outcomes(station, job), ['programmed', 'programmed', 'queued']);
  });

  const interruptions = {
    'its job is cancelled': [['/jobs/1/cancel'], 'cancelled', 'cancelled'],
    'its recipe is retired': [['/recipes/pack/1/retire'], 'cancelled', 'cancelled'],
    'its slot is disabled': [['/slots/1/disable', '/slots/2/disable'], 'slot_disabled', 'queued'],
  };
  for (const [name, [paths, early, queued]] of Object.entries(interruptions)) {
    test(`stops an attempt only before its burn when ${name}`, async (t) => {
      const station = await startFaultyStation();
      t.after(() => station.stop());
      const job = await straddleTheBurn(station);

      for (const path of paths) await station.post(path);
      station.holds.clear('EARLY');
      station.holds.clear('BURNING');
      await until(async () => !(await outcomes(station, job)).includes('running'));
      assert.deepEqual(await outcomes(station, job), [early, 'programmed', queued]);
      assert.equal((await station.get('/sim/boards/EARLY')).burn_commands, 0);
    });
  }

  test('report_44: opens a relay that was left closed, and closes none before a load', async (t) => {
    const station = await startFaultyStation();
    t.after(() => station.stop());
    await station.approvedRecipe(pack('pack'));
    station.holds.set('LIVE', 'survey');
    const units = [unit('LIVE', 1), { serial: 'QUEUED', slot: '1' }];
    const job = await station.post('/jobs', { recipe: 'pack', units });
    await untilHeld(station, 'LIVE');
    const before = await station.get('/sim/boards/LIVE');

    await station.kill();
    await station.start();
    await untilSlot(station, 1, { state: 'done' });
    await station.restart();
    const after = await station.get('/sim/boards/LIVE');
    assert.deepEqual([before.powered, after.powered, after.boots], [true, false, before.boots]);
    assert.deepEqual(await outcomes(station, job), ['interrupted', 'queued']);
  });

  test("limits glibc's caches for its threads, unless the administrator has tuned glibc", async (t) => {
    for (const [given, used] of [
      [undefined, 'glibc.malloc.tcache_max=128'],
      ['glibc.malloc.tcache_max=64', 'glibc.malloc.tcache_max=64'],
    ]) {
      const station = await startStation({ env: { GLIBC_TUNABLES: given } });
      const read = (name) => readFileSync(`/proc/${station.pid}/${name}`, 'utf8');

      t.after(() => station.stop());
      assert.ok(read('environ').split('\0').includes(`GLIBC_TUNABLES=${used}`));
      assert.equal(read('comm'), 'otpstationd\n');
    }
  });

  test('stops in good order when its terminal closes, unless it runs under nohup', async (t) => {
    const [plain, kept] = await Promise.all([startStation(), startStation({ wrapper: ['nohup'] })]);
    t.after(() => kept.stop());

    process.kill(kept.pid, 'SIGHUP');
    process.kill(plain.pid, 'SIGHUP');
    assert.equal((await plain.exited()).status, 0);
    await kept.approvedRecipe(pack('pack'));
    assert.equal((await kept.run({ recipe: 'pack', units: [unit('A', 1)] }))[0].verdict, 'pass');
  });

  test('takes real time, unless its clock is virtual', async (t) => {
    const burn = async (virtualClock) => {
      const station = await startStation({ virtualClock });
      t.after(() => station.stop());
      await station.approvedRecipe(pack('pack'));
      const [record] = await station.run({ recipe: 'pack', units: [unit('A', 1)] });
      return { ...record, wallMs: Date.parse(record.finished_at) - Date.parse(record.started_at) };
    };
    const [real, virtual, again] = await Promise.all([false, true, true].map(burn));

    assert.ok(real.wallMs >= 1000, `the chip alone needs a second, not ${real.wallMs} ms`);
    assert.ok(virtual.duration_ms >= 1000, 'virtual time is counted');
    assert.deepEqual(again.steps, virtual.steps);
    assert.deepEqual(virtual.readback, real.readback);
  });

  test('uses under 0.5% of a core while it is idle', async (t) => {
    const WINDOW_MS = 2000;
    const station = await startStation({ slots: 64, virtualClock: false });
    t.after(() => station.stop());
    const tasks = `/proc/${station.pid}/task`;
    const usedMs = () =>
      readdirSync(tasks)
        .map((task) => Number.parseInt(readFileSync(`${tasks}/${task}/schedstat`, 'utf8')))
        .reduce((sum, ns) => sum + ns / 1e6, 0);

    // Processor time, and the first window that is clear of start-up: load cannot spoil it.
    await station.post('/slots/1/load', { serial: 'WAITING' });
    assert.ok(usedMs() > 0, 'the kernel counts');
    await until(async () => {
      const start = usedMs();
      await sleep(WINDOW_MS);
      const share = (usedMs() - start) / WINDOW_MS;
      t.diagnostic(`${(100 * share).toFixed(3)}% of a core`);
      return share < 0.005;
    }, 'an idle window');
  });

  test('report_43: on SIGTERM finishes a burn, aborts the rest, and keeps the queue', async (t) => {
    const systemd = await listenAsSystemd();
    const station = await startFaultyStation({ env: { NOTIFY_SOCKET: systemd.path } });
    t.after(() => station.stop().finally(systemd.close));
    const job = await straddleTheBurn(station);
    await until(() => systemd.heard.includes(`READY=1\nSTATUS=Serving on ${station.url}\n`));

    process.kill(station.pid, 'SIGTERM');
    await until(async () => (await station.request('GET', '/healthz')).status === 503);
    process.kill(station.pid, 'SIGTERM'); // impatience changes nothing
    const body = { serial: 'QUEUED' };
    assertProblem(await station.request('POST', '/slots/3/load', { body }), 503, 'stopping');
    await until(() => systemd.heard.includes('STOPPING=1'));
    station.holds.clear('EARLY');
    station.holds.clear('BURNING');
    assert.equal((await station.exited()).status, 0);

    await station.start();
    assert.deepEqual(await outcomes(station, job), ['station_stopping', 'programmed', 'queued']);
    assert.doesNotMatch(station.log, /interrupted|under way: waiting/);
    assert.deepEqual((await station.get('/sim/boards/BURNING')).violations, []);
  });

  test('trips the watchdog over a hung slot, once the other burns have finished', async (t) => {
    const systemd = await listenAsSystemd();
    const env = { NOTIFY_SOCKET: systemd.path, WATCHDOG_USEC: '4000000' };
    const station = await startFaultyStation({ env });
    t.after(() => station.stop().finally(systemd.close));
    await station.approvedRecipe(pack('pack'));

    // A worker that waits for the disk is not hung, which keeps BURNT's record outstanding.
    station.holds.set('HUNG', 'survey');
    station.holds.set('BURNT', 'verify');
    const units = [unit('HUNG', 1), unit('BURNT', 2)];
    const job = await station.post('/jobs', { recipe: 'pack', units });
    await untilHeld(station, 'BURNT');
    station.shim.set('hold_sync');
    station.holds.clear('BURNT');
    await until(() => /Slot 1 hangs[^]*WATCHDOG=1/.test(systemd.heard));
    assert.doesNotMatch(systemd.heard, /trigger/);

    station.shim.clear('hold_sync');
    await until(() => systemd.heard.includes('WATCHDOG=trigger'));
    assert.deepEqual(await outcomes(station, job), ['running', 'programmed']);

    await station.kill();
    await station.start();
    await station.records(job.id);
    assert.deepEqual(await outcomes(station, job), ['interrupted', 'programmed']);
  });
});
