// A work order's report.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { assertProblem, runProgram, scratchFolder, unit } from './support/index.mjs';
import { lineStation, loadAndRun, product } from './support/line.mjs';
import { newSecret } from './support/receiver.mjs';

const ORDER = 'WO/7 甲';
const ROUTE = `/work-orders/${encodeURIComponent(ORDER)}/report`;

// Posted units ask no MES, so nothing is sent to this address.
const station = await lineStation({
  config: `[interlock]\nurl = http://127.0.0.1:1/\nsecret = ${newSecret()}\n`,
});
after(() => station.stop());

const run = (serial, slot, more) =>
  station.run({ recipe: 'pack', work_order: ORDER, lot: 'L1', units: [unit(serial, slot)], ...more });
const column = ({ entries }, name) => entries.map((entry) => entry[name]);

const recipe = await station.post('/recipes', product('pack', 80, { part: 'bq76952' }));
await station.post(`/recipes/pack/${recipe.version}/approve`, { reason: 'ECO 12' });
await run('GOLD', 1, { work_order: 'EARLIER' });
await station.put('/challenge-boards/GOLD', { recipe: 'pack', verdict: 'pass', code: 'verified' });
for (const slot of [1, 1, 3]) await loadAndRun(station, slot, { serial: 'GOLD' });
await station.restart({ config: '' });

await run('A', 1);
await loadAndRun(station, 1, { serial: 'GOLD' });
for (const serial of ['B', 'C']) await station.put(`/sim/boards/${serial}`, { faults: ['hot'] });
await run('B', 1);
await run('C', 2);
await station.put('/sim/boards/B', {});
await run('B', 2);
await run('A', 2, { mode: 'verify' });
await run('A', 2, { recipe: 'nmc', mode: 'rework', work_order: 'REPAIR' });
await run('A', 2, { mode: 'verify', work_order: 'SAMPLE' });
await station.post('/serials/B/hold', { reason: 'NCR 1' });
await station.post('/serials/B/release', { reason: 'Looked at' });
await station.post('/serials/C/hold', { reason: 'NCR 2' });
await station.post('/serials/OTHER/hold', { reason: 'Not of this order' });
await loadAndRun(station, 2, { serial: 'GOLD' });

test('it counts as the figures do, and has the approval, the checks and the exceptions', async () => {
  const report = await station.get(ROUTE);
  const { boards } = await station.get(`/stats?work_order=${encodeURIComponent(ORDER)}`);
  const { exceptions, challenge_checks: checks } = report;

  assert.deepEqual(report.boards, boards);
  assert.deepEqual([boards.total, boards.passed, report.attempts.records], [3, 2, 5]);
  assert.deepEqual(report.lots, ['L1']);
  assert.deepEqual(
    report.recipes.map((each) => [each.name, each.approval_reason]),
    [['pack', 'ECO 12']],
  );
  assert.deepEqual(
    [checks.before, checks.during, checks.after].map((list) => column(list, 'slot')),
    [['1'], ['1'], ['2']],
  );
  assert.deepEqual(column(exceptions.not_passed, 'serial'), ['C']);
  assert.deepEqual(column(exceptions.retests, 'code'), ['too_hot', 'programmed']);
  assert.deepEqual(column(exceptions.rework, 'work_order'), ['REPAIR']);
  assert.deepEqual(column(exceptions.failed_verify, 'work_order'), ['SAMPLE']);
  assert.deepEqual(column(exceptions.on_hold, 'serial'), ['C']);
  assert.deepEqual(column(exceptions.holds_and_releases, 'reason'), ['NCR 1', 'Looked at', 'NCR 2']);
  assert.deepEqual(column(exceptions.bypasses, 'action'), ['interlock.bypass']);
  assert.equal((await station.get('/work-orders/EARLIER/report')).exceptions.bypasses.count, 0);
  assertProblem(await station.request('GET', '/work-orders/X/report'), 404, 'unknown_work_order');
});

test('otpctl prints it, and saves the export that it describes', async () => {
  const file = join(scratchFolder(), 'order.ndjson');
  const args = ['report', ORDER, '--export', file, '--url', station.url];
  const { status, stdout, stderr } = await runProgram('otpctl', args);
  const seal = JSON.parse(readFileSync(file, 'utf8').trim().split('\n').at(-1)).export;

  assert.equal(status, 0, stderr);
  assert.match(stdout, /Reason +ECO 12.*Boards not passed: 1.*Damaged records: 0/s);
  assert.match(stdout, new RegExp(`records +5\\n +digest +${seal.digest}`));
  const verify = ['records', 'verify', '--key', seal.public_key, file];
  assert.equal((await runProgram('otpctl', verify)).status, 0);
});
