// The daemon as a process: its command line, its state folder, signals and systemd.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';

import { listenAsSystemd, startFaultyStation, untilHeld, untilSlot } from './support/faults.mjs';
import {
  assertProblem,
  binary,
  runProgram,
  scratchFolder,
  startStation,
  unit,
  until,
} from './support/index.mjs';
import { pack } from './support/packs.mjs';

const daemon = (...args) => runProgram('otpstationd', args);

async function assertFails(args, status, message) {
  const result = await daemon(...args);
  assert.deepEqual([result.status, result.stdout], [status, ''], result.stderr);
  assert.match(result.stderr, message);
}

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
  test('prints its version and its usage', async () => {
    assert.match((await daemon('--version')).stdout, /^otpstationd \d+\.\d+\.\d+\n$/);
    assert.match((await daemon('--help')).stdout, /--new-token NAME:ROLE/);
  });

  test('says what is wrong with a command line', async () => {
    const folder = join(scratchFolder(), 'state');
    const cases = [
      [[], /--config FILE for a real station, or --demo/],
      [['--demo', '--colour'], /no option --colour/],
      [['--demo', '-xy'], /no option -x/],
      [['--demo', 'now'], /"now" is not an option/],
      [['--demo', '--slots'], /--slots needs a value/],
      [['--demo', '--slots', '65'], /1 to 64, not "65"/],
      [['--demo', '--slots', '4x'], /1 to 64, not "4x"/],
      [['--demo', '--state-dir', ''], /--state-dir needs a value/],
      [['--config', 'a.conf', '--virtual-clock'], /--virtual-clock .* add --demo/],
      [['--check'], /--check needs --config/],
      [['--new-token', 'a:admin'], /--state-dir DIR/],
      [['--state-dir', folder, '--new-token', 'admin'], /NAME:ROLE/],
      [['--state-dir', folder, '--backup', 'a', '--restore', 'b'], /cannot be combined/],
    ];

    for (const [args, message] of cases) await assertFails(args, 2, message);
    await assertFails(['--demo', '--listen', 'nowhere'], 1, /nowhere/);
    await assertFails(['--config', join(folder, 'absent.conf')], 1, /absent\.conf/);
    await assertFails(['--state-dir', folder, '--backup', `${folder}.copy`], 1, /No such file/);
    assert.ok(!existsSync(folder));
  });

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
    await assertFails(second, 1, /[Aa]nother/);
    await assertFails(['--demo', '--listen', host], 1, /in use/);

    station.holds.clear('EARLY');
    station.holds.clear('BURNING');
    for (const slot of [1, 2]) await untilSlot(station, slot, { state: 'done' });
    assert.deepEqual(await outcomes(station, job), ['programmed', 'programmed', 'queued']);
  });

  test('restores a backup with the keys that its sealed boards need', async (t) => {
    const station = await startStation({ config: '[station]\nname = line-3\n' });
    t.after(() => station.stop());
    await station.approvedRecipe(pack('pack'));
    const [first] = await station.run({ recipe: 'pack', units: [unit('A', 1)] });
    const [backup, stateDir] = ['backup', 'restored'].map((name) => join(scratchFolder(), name));

    const saved = await daemon('--state-dir', station.stateDir, '--backup', backup);
    assert.match(saved.stdout, /records 1, key sets 1/, saved.stderr);
    await assertFails(['--state-dir', station.stateDir, '--restore', backup], 1, /overwrites nothing/);
    assert.equal((await daemon('--state-dir', stateDir, '--restore', backup)).status, 0);

    await station.restart({ stateDir });
    const [second] = await station.run({ recipe: 'pack', units: [unit('B', 1)] });
    assert.deepEqual(await station.get('/records/1'), first);
    assert.deepEqual(
      [second.code, second.station, second.key_set, second.public_key, second.previous_hash],
      ['programmed', 'line-3', first.key_set, first.public_key, first.hash],
    );
  });

  test('stops an attempt before its burn when its job is cancelled', async (t) => {
    const station = await startFaultyStation();
    t.after(() => station.stop());
    const job = await straddleTheBurn(station);

    await station.post(`/jobs/${job.id}/cancel`);
    station.holds.clear('EARLY');
    station.holds.clear('BURNING');
    await station.records(job.id);
    assert.deepEqual(await outcomes(station, job), ['cancelled', 'programmed', 'cancelled']);
    assert.equal((await station.get('/sim/boards/EARLY')).burn_commands, 0);
  });

  test('stops an attempt before its burn when its recipe is retired', async (t) => {
    const station = await startFaultyStation();
    t.after(() => station.stop());
    const job = await straddleTheBurn(station);

    await station.post('/recipes/pack/1/retire');
    station.holds.clear('EARLY');
    station.holds.clear('BURNING');
    await station.records(job.id);
    assert.deepEqual(await outcomes(station, job), ['cancelled', 'programmed', 'cancelled']);
  });

  test('report 43: on SIGTERM finishes a burn, aborts the rest, and keeps the queue', async (t) => {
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
