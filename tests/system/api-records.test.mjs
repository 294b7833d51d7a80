// Finding, paging and exporting records.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { assertProblem, scratchFolder, startStation, unit } from './support/index.mjs';

const COV = 'Protections:COV:Threshold';
const NOTE = 'a,"b"\r\nç; 工单';

const station = await startStation();
after(() => station.stop());

await station.approvedRecipe({ settings: { [COV]: 84 } });
await station.put('/sim/boards/@HOT', { faults: ['hot'] });
const records = [
  ...(await station.run({ recipe: 'pack', work_order: NOTE, lot: '-1', units: [unit('=1+1', 1)] })),
  ...(await station.run({ recipe: 'pack', units: [unit('@HOT', 2)] })),
  ...(await station.run({ recipe: 'pack', mode: 'dry_run', units: [unit('DRY', 3)] })),
];

function query(parameters) {
  return new URLSearchParams(parameters).toString();
}

/** Reads CSV with SQLite's importer, which shares nothing with the writer. */
function parseCsv(bytes) {
  const file = join(scratchFolder(), 'records.csv');
  writeFileSync(file, bytes);
  const commands = [`.import --csv ${file} t`, 'select * from t'];
  return JSON.parse(execFileSync('sqlite3', ['-json', ':memory:', ...commands]));
}

test('each filter finds its records, in the list and in both exports', async () => {
  const cases = [
    [{}, [1, 2, 3]],
    [{ serial: '=1+1\r\n' }, [1]],
    [{ serial_prefix: '@' }, [2]],
    [{ work_order: NOTE }, [1]],
    [{ lot: '-1' }, [1]],
    [{ recipe: 'pack', version: 1, order: 'desc', limit: 2 }, [3, 2]],
    [{ recipe: 'other' }, []],
    [{ slot: '3' }, [3]],
    [{ verdict: 'pass' }, [1, 3]],
    [{ code: 'too_hot' }, [2]],
    [{ mode: 'dry_run' }, [3]],
    [{ job: records[1].job }, [2]],
    [{ since: records[1].finished_at, until: records[2].finished_at }, [2]],
    [{ after: 2 }, [3]],
  ];
  for (const [filter, expected] of cases) {
    const ids = (text, pattern) => [...text.matchAll(pattern)].map(([, id]) => Number(id));
    const listed = await station.get(`/records?${query(filter)}`);
    const lines = (await station.get(`/records.ndjson?${query(filter)}`)).split('\n').slice(0, -1);
    const found = [
      listed.records.map(({ id }) => id),
      lines.map((line) => JSON.parse(line).id).filter(Boolean),
      ids(await station.get(`/records.csv?${query(filter)}`), /^(\d+),/gm),
    ];
    assert.deepEqual(found, [expected, expected, expected], query(filter));
  }
});

test('a list has the same records as their own route', async () => {
  assert.deepEqual(await station.get('/records'), { records, next: null });
  const { records: summaries } = await station.get('/records?summary=true');
  assert.deepEqual([summaries.length, summaries[0].readback], [3, undefined]);
});

test('a filter that cannot be meant is refused', async () => {
  const bad = [
    'verdict=PASS',
    'limit=0',
    'limit=1001',
    'after=x',
    'since=20/12/2026',
    'serial=',
    'lot=a&lot=b',
  ];
  for (const text of bad) {
    const reply = await station.request('GET', `/records?${text}`);
    assert.equal(assertProblem(reply, 400, 'bad_request').member, text.split('=')[0]);
  }
  assert.equal((await station.get('/records?since=2001-01-01T08:00:00+08:00')).records.length, 3);
});

test('CSV keeps text as text', async () => {
  const { bytes, headers } = await station.request('GET', '/records.csv');
  assert.deepEqual([...bytes.subarray(0, 3)], [0xef, 0xbb, 0xbf]);
  assert.match(headers['content-disposition'], /^attachment; filename="records.csv"$/);

  const rows = parseCsv(bytes);
  assert.deepEqual(
    rows.map((row) => [row.serial, row.work_order, row.lot, row.message, row.simulated]),
    [
      ["'=1+1", NOTE, "'-1", records[0].message, 'true'],
      ["'@HOT", '', '', records[1].message, 'true'],
      ['DRY', '', '', records[2].message, 'true'],
    ],
  );
});

test('CSV has read-back values as columns on request', async () => {
  const [row] = parseCsv((await station.request('GET', '/records.csv?readback=true')).bytes);
  assert.ok(Object.values(records[0].readback).some((value) => value < 0));
  for (const [field, value] of Object.entries(records[0].readback)) {
    assert.equal(Math.fround(Number(row[field])), Math.fround(value), field);
  }

  const chosen = await station.get(`/records.csv?${query({ fields: COV, limit: 1 })}`);
  assert.match(chosen, /,hash,Protections:COV:Threshold\r\n.*,84\r\n$/s);
  assertProblem(await station.request('GET', '/records.csv?fields=COV'), 400, 'bad_request', /COV/);
});

test('history, recall and figures agree with the records', async () => {
  assert.equal((await station.get('/serials/%3D1%2B1')).standing, 'programmed');
  assert.equal((await station.get('/serials/DRY')).standing, 'not_programmed');
  assertProblem(await station.request('GET', '/serials/NONE'), 404, 'unknown_serial');

  const recall = async (filter) =>
    (await station.get(`/recall?${query(filter)}`)).serials.map((s) => s.serial);
  assert.deepEqual(await recall({ recipe: 'pack', version: 1 }), ['=1+1']);
  assert.deepEqual(await recall({ field: COV, value: '0x54' }), ['=1+1']);
  assert.deepEqual(await recall({ field: COV, value: 85 }), []);
  assertProblem(await station.request('GET', `/recall?field=${COV}`), 400, 'bad_request', /value/);

  const stats = await station.get('/stats?recipe=pack');
  assert.deepEqual([stats.records, stats.units, stats.first_pass_yield], [3, 2, 0.5]);
  assert.equal(stats.pareto[0].code, 'too_hot');
});

test('paging neither skips nor repeats while boards run', async () => {
  const runOn = async (slot) => {
    for (let i = 0; i < 8; i++)
      await station.run({ recipe: 'pack', units: [unit(`P${slot}-${i}`, slot)] });
  };
  const line = Promise.all([1, 2, 3, 4].map(runOn));
  const seen = [];

  while (seen.length < 32) {
    const page = await station.get(`/records?serial_prefix=P&limit=5&after=${seen.at(-1) ?? 0}`);
    seen.push(...page.records.map(({ id }) => id));
    if (page.next) assert.equal(page.next, seen.at(-1));
    await Promise.race([line, 'still running']);
  }
  await line;
  assert.deepEqual(
    seen,
    Array.from({ length: 32 }, (_, i) => i + 4),
  );
  assert.equal((await station.get('/records.ndjson')).trimEnd().split('\n').length, 35);
});

test('CSV leaves the cells of a chip that was never read empty', async () => {
  await station.put('/sim/boards/GONE', { faults: ['absent'] });
  await station.run({ recipe: 'pack', units: [unit('GONE', 1)] });
  const [row] = parseCsv(
    (await station.request('GET', '/records.csv?readback=true&serial=GONE')).bytes,
  );
  assert.equal(row[COV], '');
});

test('the backup is a whole database', async () => {
  const { bytes, headers } = await station.request('GET', '/backup');
  const file = join(scratchFolder(), 'backup.db');
  writeFileSync(file, bytes);

  assert.equal(Number(headers['content-length']), bytes.length);
  const sql = 'pragma integrity_check; select count(*) from records';
  assert.equal(execFileSync('sqlite3', [file, sql], { encoding: 'utf8' }), 'ok\n36\n');
});
