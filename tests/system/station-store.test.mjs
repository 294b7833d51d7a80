// Damage, backups and restores, as an administrator meets them.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'node:test';

import { assertRefusal } from './support/daemon.mjs';
import { startFaultyStation } from './support/faults.mjs';
import { assertProblem, runProgram, scratchFolder, unit, until } from './support/index.mjs';
import { pack, SECURITY } from './support/packs.mjs';
import { sqlite, verify } from './support/store.mjs';

const daemon = (...args) => runProgram('otpstationd', args);
const otpctl = (station, ...args) => runProgram('otpctl', [...args, '--url', station.url]);
const scratch = (name) => join(scratchFolder(), name);
const ids = (rows) => rows.map(({ id }) => id);
const alarms = async (station) => (await station.get('/status')).alarms.map(({ code }) => code);

async function run(station, serial) {
  const [record] = await station.run({ recipe: 'pack', units: [unit(serial, 1)] });
  assert.equal(record.code, 'programmed');
  return record;
}

async function start(t, ...serials) {
  const station = await startFaultyStation();
  t.after(() => station.stop());
  await station.approvedRecipe(pack('pack'));
  for (const serial of serials) await run(station, serial);
  return station;
}

async function download(station) {
  const file = scratch('download.db');
  writeFileSync(file, (await station.request('GET', '/backup')).bytes);
  return file;
}

/** Gives the new state folder. */
async function restore(backup, ...more) {
  const stateDir = scratch('restored');
  const { status, stderr } = await daemon('--state-dir', stateDir, '--restore', backup, ...more);
  assert.equal(status, 0, stderr);
  return stateDir;
}

function flipBit(file, record) {
  const hex = sqlite(file, `SELECT hex(content) FROM signed_records WHERE record = ${record}`);
  const content = Buffer.from(hex, 'hex');

  content[content.length >> 1] ^= 1;
  sqlite(
    file,
    '.dbconfig enable_trigger off',
    `UPDATE signed_records SET content = x'${content.toString('hex')}' WHERE record = ${record}`,
  );
}

/** Changes records 1, 2 and so on as a disk would: the indexes keep the old values. */
function spoilSummaries(file, changes) {
  const indexes = "FROM sqlite_schema WHERE type = 'index' AND tbl_name = 'records'";
  const writable = ['.dbconfig defensive off', 'PRAGMA writable_schema = ON'];

  sqlite(file, ...writable, `CREATE TABLE hidden AS SELECT * ${indexes}`, `DELETE ${indexes}`);
  sqlite(
    file,
    '.dbconfig enable_trigger off',
    'PRAGMA ignore_check_constraints = ON',
    ...changes.map((change, i) => `UPDATE records SET ${change} WHERE id = ${i + 1}`),
    ...writable,
    'INSERT INTO sqlite_schema SELECT * FROM hidden',
    'DROP TABLE hidden',
  );
}

describe('the store', { concurrency: 2 }, () => {
  test('a damaged record is named everywhere, and costs no other', async (t) => {
    const station = await start(t, 'A', 'B', 'C');
    assert.equal((await otpctl(station, 'store', 'check')).status, 0);
    const early = await station.request('POST', '/store/accept-damage', { body: { reason: 'x' } });
    assertProblem(early, 409, 'no_damage');
    flipBit(join(station.stateDir, 'otpstation.db'), 1);

    assertProblem(await station.request('GET', '/records/1'), 500, 'record_damaged', /Record 1 /);
    const { records, damaged } = await station.get('/records');
    assert.deepEqual([ids(records), ids(damaged), damaged[0].serial], [[2, 3], [1], 'A']);
    assert.match(await station.get('/records.csv'), /\n1,A,pass,.*is damaged.*\r\n2,B,.*\r\n3,C,/);

    const verdict = await verify(await station.get('/records.ndjson'));
    assert.deepEqual([verdict.code, verdict.record], ['record_damaged', 1]);

    const recall = await otpctl(station, 'recall', '--field', SECURITY, '--value', '1');
    assert.equal(recall.status, 1);
    assert.match(recall.stdout, /^A .*\nB .*\nC /m);
    assert.match(recall.stderr, /Record 1 is damaged/);

    await until(async () => (await alarms(station)).includes('store_damaged'));
    const check = await otpctl(station, 'store', 'check');
    assert.deepEqual([check.status, /Record 1 cannot be read/.test(check.stdout)], [1, true]);
    await station.restart();
    assert.deepEqual(await alarms(station), ['store_damaged']);
    await run(station, 'D');

    assert.equal((await otpctl(station, 'store', 'accept-damage', 'The mirror has it')).status, 0);
    assert.deepEqual(await alarms(station), []);

    const backup = await download(station);
    await restore(backup);
    flipBit(backup, 2);
    await assertRefusal(['--state-dir', scratch('new'), '--restore', backup], 1, /--accept-damage/);
    await station.restart({ stateDir: await restore(backup, '--accept-damage') });
    assert.deepEqual(ids((await station.get('/records')).records), [3, 4]);
  });

  test('a damaged summary stops no list, and hides no board from a recall', async (t) => {
    const changes = {
      SLOT: "slot = CAST(x'b1' AS TEXT)",
      VERDICT: "verdict = 'pasr'",
      UNIT: 'unit = 99',
      EFFECT: "effect = 'holdr'",
      SERIAL: "serial = 'SERIAM'",
      RECIPE: "recipe = 'pacj'",
    };
    const serials = Object.keys(changes);
    const station = await start(t, ...serials);
    const before = await station.get('/records?summary=true&limit=2');

    await station.stop();
    spoilSummaries(join(station.stateDir, 'otpstation.db'), Object.values(changes));
    await station.start();

    assert.deepEqual(await station.get('/records?summary=true&limit=2'), before);
    assert.deepEqual((await station.get('/status')).latest.slice(-2).reverse(), before.records);
    assert.deepEqual((await station.get('/serials/SLOT')).records, [before.records[0]]);
    assert.equal((await station.get('/serials/EFFECT')).standing, 'uncertain');
    assert.equal((await station.get('/jobs/2')).units[0].verdict, 'pass');

    const stats = await station.get('/stats');
    assert.deepEqual([stats.pass, ids(stats.damaged)], [4, [2, 1]]);
    assert.match((await otpctl(station, 'stats')).stderr, /Record 2 is damaged/);
    const recalled = (await station.get('/recall?recipe=pack')).serials;
    assert.deepEqual(
      recalled.map(({ serial, certain }) => [serial, certain]),
      serials.map((serial, i) => [serial, i < 3]),
    );
    for (const serial of serials) {
      const [record] = await station.run({ recipe: 'pack', units: [unit(serial, 1)] });
      assert.equal(record.code, 'already_programmed', serial);
    }
    await until(async () => (await alarms(station)).includes('store_damaged'));
  });

  test('a database that has become empty is not taken for a new station', async (t) => {
    const station = await start(t);

    await station.stop();
    writeFileSync(join(station.stateDir, 'otpstation.db'), '');
    await assertRefusal(['--demo', '--state-dir', station.stateDir], 1, /gone or empty/);
  });

  test('missing keys raise an alarm, and may be put back at any time', async (t) => {
    const station = await start(t, 'A');
    const [first] = (await station.get('/records')).records;
    const keys = join(station.stateDir, 'keys');

    await station.restart({ stateDir: await restore(await download(station)) });
    assertProblem(await station.request('GET', '/healthz'), 503, 'unhealthy', /pack\/1.*cp -a/);
    await station.approvedRecipe(pack('pack'));
    assert.notEqual((await run(station, 'B')).public_key, first.public_key);

    // The first key may also be in place when a backup with the second one is restored.
    const [second, prepared] = [scratch('second'), scratch('prepared')];
    await daemon('--state-dir', station.stateDir, '--backup', second);
    cpSync(keys, join(prepared, 'keys'), { recursive: true });
    assert.match((await daemon('--state-dir', prepared, '--restore', second)).stdout, /sets 2\./);

    cpSync(keys, join(station.stateDir, 'keys'), { recursive: true });
    await until(async () => (await alarms(station)).length === 0);
    await station.restart();
    assert.equal((await run(station, 'C')).public_key, first.public_key);
    const exported = await station.get('/records.ndjson');
    assert.equal((await verify(exported, '--key', first.public_key)).records, 3);

    rmSync(join(station.stateDir, 'keys/signing.key'));
    await until(async () => (await alarms(station)).includes('keys_missing'));
    await station.stop();
    await assertRefusal(['--demo', '--state-dir', station.stateDir], 1, /--backup and --restore/);
    const backup = scratch('backup');
    assert.equal((await daemon('--state-dir', station.stateDir, '--backup', backup)).status, 0);
    await station.start({ stateDir: await restore(backup) });
    await run(station, 'D');
  });

  test('no id is used twice, however often a backup is restored', async (t) => {
    const station = await start(t, 'A');
    const backup = scratch('backup');
    await daemon('--state-dir', station.stateDir, '--backup', backup);

    let seen = await run(station, 'LOST');
    let audited = (await station.get('/audit?order=desc')).entries[0].id;
    // The last time, the backup itself becomes the state folder.
    for (const makeFolder of [restore, restore, () => backup]) {
      await station.restart({ stateDir: await makeFolder(backup) });
      const record = await run(station, 'B');
      const { entries } = await station.get(`/audit?after=${audited}`);

      assert.deepEqual((await station.get(`/records?after=${seen.id}`)).records, [record]);
      assertProblem(await station.request('GET', `/jobs/${seen.job}`), 404, 'unknown_job');
      assert.equal(entries[0].action, 'backup.restore');
      [seen, audited] = [record, entries.at(-1).id];
    }
    assert.equal((await station.get('/stats')).units, 2);
    assert.equal((await verify(await station.get('/records.ndjson'))).full, true);
  });

  test('a backup can be downloaded from a disk that is full', async (t) => {
    const station = await start(t, 'A', 'B');

    station.shim.set('free_mib', 0);
    station.shim.set('fail_write', constants.errno.ENOSPC);
    const file = await download(station);
    station.shim.clear('fail_write');
    assert.equal(sqlite(file, 'PRAGMA integrity_check', 'SELECT count(*) FROM records'), 'ok\n2');
    assert.match(station.log, /backup .* is not in the audit log/);
    await restore(file);
  });

  test('a mistyped folder is never taken for the station in silence', async () => {
    const folder = scratch('sttae');

    mkdirSync(folder);
    await assertRefusal(['--state-dir', folder, '--backup', scratch('b')], 1, /holds no station/);
    await assertRefusal(['--state-dir', folder, '--new-token', 'a:amdin'], 1, /role must be/);
    assert.deepEqual(readdirSync(folder), []);

    const said = async (spec) => (await daemon('--state-dir', folder, '--new-token', spec)).stderr;
    assert.match(await said('a:mes'), /sttae held no station/);
    assert.equal(await said('b:mes'), '');
  });
});
