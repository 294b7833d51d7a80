// Scans, retries, panels and holds from a shell.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { runProgram, scratchFolder } from './support/index.mjs';
import { lineStation, verdictOf } from './support/line.mjs';

const station = await lineStation({ config: '[group A]\nslots = 1, 2, 3\n' });
after(() => station.stop());
const options = { cwd: scratchFolder(), env: { OTPSTATION_URL: station.url } };

/** Runs a line of words, and then `more`, whose words may hold blanks. Requires its exit status. */
async function exits(expected, line, ...more) {
  const words = [...line.split(' '), ...more];
  const { status, stdout, stderr } = await runProgram('otpctl', words, options);

  assert.equal(status, expected, `${line}\n${stdout}${stderr}`);
  return stdout + stderr;
}
const otpctl = (...words) => exits(0, ...words);

async function placeOf(slot) {
  const { serial, panel, position } = await verdictOf(station, slot);
  return `${serial} ${panel} ${position}`;
}

test('a scan runs a board again, and its slot, record and history tell of the failed burn', async () => {
  await station.put('/sim/boards/PK1', { faults: ['false_success'] });
  await exits(1, 'job run lfp --load 1=PK1');
  assert.match(await exits(1, 'history PK1'), /^May proceed +no\nWhy not +\w+/m);
  await station.put('/sim/boards/PK1', { faults: [] });

  assert.match(await otpctl('slot load 1 --scan --retry', '[)>\x1e06\x1dSPK1\x1e\x04'), /lfp\/1/);
  const record = await otpctl(`records show ${(await verdictOf(station, 1)).id}`);
  assert.match(record, /^Scan +\[\)>\\x1e06\\x1dSPK1\\x1e\\x04\nRetry of job +1$/m);
  assert.match(record, /^Failed burns before +1$/m);
  assert.match(await otpctl('slot show 1'), /^Attempt +2$.*^Failed burns before +1$/ms);
  assert.match(await otpctl('history PK1'), /^Failed burns +1\nMay proceed +yes\n\n/m);
});

test('a board is held, listed and released', async () => {
  await exits(2, 'hold H1');
  assert.match(await otpctl('hold H1', 'NCR 17'), /^On hold +yes$/m);
  assert.match(await otpctl('holds'), /^H1 .* NCR 17$/m);
  assert.match(await exits(7, 'history H1'), /serial_held.*\nOn hold for +NCR 17$/m);
  assert.match(await exits(5, 'slot load 1 H1'), /serial_held/);
  await otpctl('release H1 Inspected');
  assert.equal(await otpctl('holds'), 'No holds.\n');
});

test('a job warns of a serial that is queued otherwise, or replaces it; one unit is cancelled', async () => {
  const { id } = JSON.parse(await otpctl('job submit nmc Q1 Q2 Q3 --json'));

  assert.match(await otpctl('job submit lfp Q1'), /warning: .*Q1.*\(queued_otherwise\)/);
  assert.match(await otpctl('job submit lfp Q2 --replace'), RegExp(`Q2 is cancelled in job ${id}`));
  await otpctl(`job cancel ${id} Q3`);
  const { units } = await station.get(`/jobs/${id}`);
  assert.deepEqual(
    units.map(({ state }) => state),
    ['queued', 'cancelled', 'cancelled'],
  );
});

test('a panel comes from a list of serials, and is loaded by its id or board by board', async () => {
  const submit = (status, rows) => {
    writeFileSync(join(options.cwd, 'panel.csv'), `Panel;Position;S/N\r\n${rows.join('\r\n')}`);
    return exits(status, 'job submit lfp --serials panel.csv');
  };
  assert.match(await submit(6, ['P;1;P1', ';2;P2']), /line 3: give the panel/);
  assert.match(await submit(6, ['1,2E+11;1;P1']), /line 2: a spreadsheet/);
  await submit(0, ['P;1;P1', 'P;2.0;P2', 'P;3;P3', ';;LONE1']);

  assert.match(await otpctl('group list'), /^A +1, 2, 3$/m);
  await exits(2, 'group load A P --skip first');
  assert.match(await otpctl('group load A ]d1P --scan --skip 1'), /^1 +empty/m);
  assert.deepEqual([await placeOf(2), await placeOf(3)], ['P2 P 2', 'P3 P 3']);
  await otpctl('group load A P P1', '', '');
  assert.equal(await placeOf(1), 'P1 P 1');
});
