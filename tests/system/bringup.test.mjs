// Probing and checking a slot, and running command sequences, over HTTP and with otpctl.
// tests/unit/sequence has the rules of validation.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';

import { untilSlot } from './support/faults.mjs';
import { assertProblem, runProgram, scratchFolder, startStation, unit } from './support/index.mjs';
import { armed, pack } from './support/packs.mjs';

const WHO = 'W: 10 3E 01 00\nR: 10 40 2\n';

let station;

before(async () => {
  station = await startStation();
});
after(() => station.stop());

const send = (on, slot, body) => on.request('POST', `/slots/${slot}/sequence`, { body });

const lastAudit = async (action) =>
  (await station.get(`/audit?action=${action}&order=desc&limit=1`)).entries[0];

async function assertUnharmed(on, serial, burns = 0) {
  const board = await on.get(`/sim/boards/${serial}`);
  assert.deepEqual([board.burn_commands, board.violations, board.destroyed], [burns, [], false]);
  return board;
}

test('a probe names the chip of each family, and leaves no record', async () => {
  for (const part of ['bq76942', 'bq76907', 'bq79616']) {
    await station.put(`/sim/boards/${part}`, { part });
    const found = await station.post('/slots/1/probe', { serial: part });
    assert.deepEqual([found.code, found.part, found.serial], ['chip_found', part, part]);
    assert.ok(found.measurements.length > 0 && found.transfers.length > 0);
    await assertUnharmed(station, part);
  }

  const { state, cycles } = await station.get('/slots/1');
  assert.deepEqual([state, cycles, (await station.get('/records')).records], ['empty', 0, []]);
  const { subject, detail } = await lastAudit('slot.probe');
  assert.deepEqual([subject, detail.serial, detail.code], ['1', 'bq79616', 'chip_found']);
});

test('a probe says that a slot is empty, also one that is out of service', async () => {
  await station.post('/slots/4/disable');
  assert.equal((await station.post('/slots/4/probe')).code, 'no_answer');
  assert.equal((await station.post('/slots/4/sequence', WHO)).code, 'no_answer');
  assertProblem(await station.request('POST', '/slots/9/probe'), 404, 'unknown_slot');
});

test('a probe shows the link and the seal of a programmed board, and keeps its verdict', async () => {
  await station.approvedRecipe(pack('pack'));
  await station.run({ recipe: 'pack', units: [unit('DONE', 2)] });

  const { identity, serial } = await station.post('/slots/2/probe');
  assert.deepEqual([serial, identity.crc, identity.security], ['DONE', true, 'sealed']);
  assert.equal((await station.get('/slots/2')).result.verdict, 'pass');

  await station.post('/slots/2/probe', { serial: 'OTHER' });
  assert.equal((await station.get('/slots/2')).state, 'empty');
});

test('an armed board never starts on the programming supply, even after a restart', async (t) => {
  const bare = await startStation({ args: ['--no-pack-relay'] });
  t.after(() => bare.stop());
  for (const on of [station, bare]) {
    await on.approvedRecipe(pack('armed', armed));
    await on.run({ recipe: 'armed', units: [unit('ARMED', 3)] });
  }

  assert.equal((await station.post('/slots/3/probe')).identity.supply, 'pack');
  assert.equal((await station.post('/slots/3/sequence', `X: 9000\n${WHO}`)).code, 'sequence_done');
  await assertUnharmed(station, 'ARMED', 2);

  const { boots } = await bare.get('/sim/boards/ARMED');
  await bare.restart();
  assert.equal((await bare.post('/slots/3/probe')).code, 'may_be_armed');
  assert.equal((await bare.post('/slots/3/sequence', WHO)).code, 'may_be_armed');
  assert.equal((await bare.post('/slots/1/probe', { serial: 'ARMED' })).code, 'may_be_armed');
  assert.equal((await bare.post('/slots/1/probe')).code, 'may_be_armed');
  assert.equal((await bare.post('/slots/1/check')).code, 'may_be_armed');
  assert.equal((await assertUnharmed(bare, 'ARMED', 2)).boots, boots);
  assert.equal((await bare.post('/slots/1/probe', { serial: 'NEW' })).code, 'chip_found');
});

test('a sequence gives one log as JSON, as text and as a UTF-16 file', async () => {
  const utf16 = Buffer.from(`\ufeff${WHO.replaceAll('\n', '\r\n')}`, 'utf16le');

  await station.post('/slots/1/load', { serial: 'WAITING' });
  for (const body of [{ sequence: WHO }, WHO, utf16]) {
    const { log } = await station.post('/slots/1/sequence', body);
    assert.deepEqual(
      log.map(({ line, command, register, data }) => [line, command, register, data]),
      [
        [1, 'W', 0x3e, '0100'],
        [2, 'R', 0x40, '9576'],
      ],
    );
  }
  assert.equal((await station.get('/slots/1')).state, 'loaded');
});

test('a sequence is audited with its keys masked, and so is a refusal', async () => {
  const keys = 'W: 10 3E DE DA\nW: 10 3E DE C0\n';
  const reply = await send(station, 1, { serial: 'KEYS', sequence: `${keys}R: 10 3E 2` });
  assert.deepEqual((await lastAudit('slot.sequence')).detail, {
    serial: 'KEYS',
    lines: ['W: 10 3e xx xx', 'W: 10 3e xx xx', 'R: 10 3e 2'],
  });

  const refusal = await send(station, 1, `${keys}W: 10 3E 90 00\nW: 10 3E A1 00`);
  assert.equal(assertProblem(refusal, 422, 'sequence_refused', /OTP_WRITE/).line, 4);
  assert.match((await lastAudit('slot.sequence')).detail.message, /^Line 4: OTP_WRITE/);
  await assertUnharmed(station, 'KEYS');

  const shown = [reply.text, refusal.text, JSON.stringify(await station.get('/audit')), station.log];
  assert.doesNotMatch(shown.join().replace(/[0-9a-f]{64}/g, ''), /de ?da|de ?c0/i);
});

test('a bad request names what is wrong', async () => {
  assertProblem(await send(station, 1, 'R: 10 12 2\nQ: 1'), 400, 'bad_request', /^Line 2/);
  assertProblem(await send(station, 1, {}), 400, 'bad_request', /sequence/);
  assertProblem(await send(station, 1, { sequence: WHO, serial: ' ' }), 400, 'bad_request');

  const { body } = await send(station, 1, { sequence: WHO, serial: 'bq79616' });
  assert.deepEqual([body.code, body.log], ['wrong_bus', []]);
});

test('both are for engineers, have the slot to themselves, and yield to a stop', async (t) => {
  const real = await startStation({ virtualClock: false });
  t.after(() => real.stop());
  const [engineer, operator] = [await real.login('engineer'), await real.login('operator')];
  assertProblem(await operator.request('POST', '/slots/1/probe'), 403, 'forbidden');
  assertProblem(await operator.request('POST', '/slots/1/check'), 403, 'forbidden');
  assertProblem(await send(operator, 1, WHO), 403, 'forbidden');

  const running = send(engineer, 1, { serial: 'A', sequence: 'R: 10 12 2\nX: 30\n'.repeat(500) });
  await untilSlot(operator, 1, { state: 'running', step: 'sequence' });
  const load = (slot, serial) => operator.request('POST', `/slots/${slot}/load`, { body: { serial } });
  assertProblem(await load(1, 'B'), 409, 'slot_running');
  assertProblem(await load(2, 'A'), 409, 'serial_running');
  assertProblem(await engineer.request('POST', '/slots/1/probe'), 409, 'slot_running');

  await real.stop();
  assert.equal((await running).body.code, 'station_stopping');
});

test('a check is audited, and otpctl prints its settings and replays its report', async () => {
  const otpctl = (...args) => runProgram('otpctl', ['slot', ...args]);
  const path = join(scratchFolder(), 'check.json');
  const check = (serial, ...more) =>
    otpctl('check', '1', '--serial', serial, '--url', station.url, ...more);

  await station.put('/sim/boards/SPARE', { part: 'bq76952', behaviours: ['slow_start'] });
  const checked = await check('SPARE', '--save', path);
  assert.equal(checked.status, 0, checked.stdout);
  assert.match(checked.stdout, /^\[slot 1\]\npower_on_ms = \d+\npower_off_ms = \d+$/m);
  assert.equal((await lastAudit('slot.check')).detail.code, 'check_passed');
  await assertUnharmed(station, 'SPARE');

  const replayed = await otpctl('replay', path);
  assert.equal(replayed.status, 1, replayed.stderr);
  assert.match(replayed.stdout, /^Differs +start\nChip +3\d\d\nModel +2\d\d$/m);
  assert.equal((await otpctl('replay', path, '--behaviour', 'slow_start')).status, 0);
  writeFileSync(path, readFileSync(path).subarray(0, 5000));
  assert.match((await otpctl('replay', path)).stderr, /is not valid JSON at line \d+/);

  await station.put('/sim/boards/SHORT', { part: 'bq76952', faults: ['bridged_tap'] });
  assert.equal((await check('SHORT')).status, 1);
  assert.equal((await station.post('/slots/1/check', { cells: 15 })).code, 'check_passed');
  const many = await station.request('POST', '/slots/1/check', { body: { cells: 17 } });
  assertProblem(many, 400, 'bad_request');
});

test('otpctl prints the chip and the log, and exits by the outcome', async () => {
  const otpctl = (input, ...args) =>
    runProgram('otpctl', ['slot', ...args, '--url', station.url], { input });

  const probed = await otpctl('', 'probe', '1', '--serial', 'CLI');
  assert.equal(probed.status, 0, probed.stderr);
  assert.match(probed.stdout, /^part +bq76952[^]*^stack_voltage +\d+ +mV[^]*^chip_found/m);

  const ran = await otpctl(WHO, 'sequence', '1', '-');
  assert.match(ran.stdout, /^1 +W: 10 3E 01 00 +DEVICE_NUMBER\n2 +R: 10 40 95 76/m);
  assert.equal((await otpctl('C: 10 12 00', 'sequence', '1', '-')).status, 3);

  const refused = await otpctl('W: 10 3E 1D 00', 'sequence', '1', '-');
  assert.deepEqual([refused.status, /FUSE_TOGGLE/.test(refused.stderr)], [5, true]);
});
