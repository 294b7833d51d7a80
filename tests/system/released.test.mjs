// What each release stored opens whole. tests/released/make.mjs says what its archive holds.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';

import { unit, until } from './support/client.mjs';
import { assertRefusal } from './support/daemon.mjs';
import { listenAsSystemd } from './support/faults.mjs';
import { newToken, root, runProgram, scratchFolder, startStation } from './support/index.mjs';
import { sqlite, verify, verifyAudit } from './support/store.mjs';

const archives = join(root, 'tests/released');

function unpack(name) {
  const folder = scratchFolder();
  execFileSync('tar', ['--no-same-owner', '-xzf', join(archives, name), '-C', folder]);
  return {
    ...JSON.parse(readFileSync(join(folder, 'replies.json'), 'utf8')),
    path: (...names) => join(folder, ...names),
  };
}

/** `value` with only the members that `model` has: a later release may add others. */
function like(model, value) {
  if (!model || !value || typeof model !== 'object') return value;
  if (Array.isArray(value)) return value.map((item, i) => like(model[i], item));
  return Object.fromEntries(Object.keys(model).map((key) => [key, like(model[key], value[key])]));
}

async function open(t, old, stateDir, options) {
  const station = await startStation({ stateDir, ...options });
  t.after(() => station.stop());
  return station.as(old.tokens.admin);
}

async function assertSameReplies(admin, old, { boards }) {
  for (const [path, model] of Object.entries(old.replies)) {
    if (path.startsWith('/sim/') && !boards) continue;
    const reply = await admin.get(path);
    assert.deepEqual(/^\/records\/\d+$/.test(path) ? reply : like(model, reply), model, path);
  }
  assert.equal((await admin.as(old.tokens.mes).get('/me')).role, 'mes');
  assert.equal((await admin.as(old.tokens.viewer).request('GET', '/me')).status, 401);
}

/** The queued unit runs, its job is known by its key, and the chain goes on under the old key. */
async function assertWorkGoesOn(admin, old) {
  const job = { recipe: 'pack', units: [{ serial: 'QUEUED' }] };
  assert.equal((await admin.post('/jobs', job, { 'idempotency-key': 'once' })).id, 8);
  await admin.post('/slots/2/load', { serial: 'QUEUED' });
  assert.equal((await admin.records(8))[0].code, 'programmed');

  const { public_key: key } = old.replies['/records/1'];
  const { records, full } = await verify(await admin.get('/records.ndjson'), '--key', key);
  assert.deepEqual([records, full], [9, true]);
}

for (const name of readdirSync(archives).filter((file) => file.endsWith('.tar.gz'))) {
  describe(name, { concurrency: 2 }, () => {
    test('its state folder opens whole, and its open intent is settled', async (t) => {
      const old = unpack(name);
      const admin = await open(t, old, old.path('state'));
      const [settled] = await admin.records(9);

      assert.deepEqual([settled.code, settled.intents], ['programmed', 1]);
      assert.equal((await admin.get('/sim/boards/OPEN')).burn_commands, 1);
      await assertSameReplies(admin, old, { boards: true });
      await assertWorkGoesOn(admin, old);

      const boards = { pack: 'PACK-1', locked: 'LOCKED', 'chain-3x12s': 'CHAIN' };
      for (const [recipe, serial] of Object.entries(boards)) {
        const [again] = await admin.run({ recipe, mode: 'verify', units: [unit(serial, 3)] });
        assert.equal(again.code, 'verified', again.message);
      }

      await admin.post('/store/check');
      const { report } = await until(async () => {
        const state = await admin.get('/store/check');
        return !state.running && state;
      });
      assert.deepEqual([report.records, report.findings], [12, []]);
    });

    for (const backup of ['backup', 'download.db']) {
      test(`its ${backup} is restored whole`, async (t) => {
        const old = unpack(name);
        const args = ['--state-dir', old.path('new'), '--restore', old.path(backup)];

        assert.match((await runProgram('otpstationd', args)).stdout, /records 7/);
        cpSync(old.path('backup/keys'), old.path('new/keys'), { recursive: true });

        const admin = await open(t, old, old.path('new'));
        assert.equal((await admin.records(9))[0].intents, 1);
        await assertSameReplies(admin, old, { boards: false });
        await assertWorkGoesOn(admin, old);
      });
    }

    test('its export verifies, and its recipes get the same hashes today', async (t) => {
      const old = unpack(name);
      const { records, full } = await verify(readFileSync(old.path('export.ndjson')));
      assert.deepEqual([records, full], [7, true]);

      const station = await startStation();
      t.after(() => station.stop());
      const { part, settings, manu_data, hash } = old.replies['/recipes/locked/1'];
      const again = await station.post('/recipes', { name: 'again', part, settings, manu_data });
      assert.equal(again.hash, hash);
    });
  });
}

describe('an upgrade from the first release', { concurrency: 2 }, () => {
  const unpackFirst = () => unpack('9d1d0f2.tar.gz');
  const versionOf = (file) => Number(sqlite(file, 'PRAGMA user_version'));

  test('is left to the daemon, which makes a copy and keeps systemd waiting', async (t) => {
    const old = unpackFirst();
    const token = await newToken(old.path('state'), 'late', 'viewer');
    const args = ['--state-dir', old.path('state'), '--backup', old.path('saved')];

    assert.match((await runProgram('otpstationd', args)).stdout, /records 7, key sets 2/);
    assert.equal(versionOf(old.path('state/otpstation.db')), 1);
    assert.equal(versionOf(old.path('saved/otpstation.db')), 1);

    const systemd = await listenAsSystemd();
    t.after(systemd.close);
    const admin = await open(t, old, old.path('state'), { env: { NOTIFY_SOCKET: systemd.path } });
    await until(() => systemd.heard.includes('READY=1'));
    assert.match(systemd.heard, /EXTEND_TIMEOUT_USEC=\d+\sSTATUS=Upgrading .*step 1 of[^]*READY=1/);
    assert.equal((await admin.as(token).get('/me')).name, 'late');

    const copy = old.path('state/before-upgrade-1.db');
    assert.deepEqual([versionOf(copy), sqlite(copy, 'SELECT count(*) FROM records')], [1, '7']);
  });

  test('gives running totals of boards that agree with a count of the records', async (t) => {
    const old = unpackFirst();
    sqlite(
      old.path('state/otpstation.db'),
      `.dbconfig enable_trigger off`,
      `UPDATE records SET serial = 'TWICE', mode = 'program',
        verdict = iif(id = 1, 'error', 'pass'), attempt = id WHERE id <= 2`,
      `UPDATE records SET mode = 'verify' WHERE id = 3`,
      `UPDATE records SET work_order = (SELECT name FROM work_orders)`,
    );

    const admin = await open(t, old, old.path('state'));
    await admin.records(9);
    const { totals, work_orders: orders } = await admin.get('/status');
    const [{ work_order: name, boards }] = orders;
    assert.deepEqual(totals.boards, (await admin.get('/stats')).boards);
    const counted = await admin.get(`/stats?work_order=${encodeURIComponent(name)}`);
    assert.deepEqual(boards, counted.boards);
    assert.equal(boards.passed, boards.first_pass + 1);
  });

  test('signs its audit log as late, and indexes its operators and values', async (t) => {
    const old = unpackFirst();
    const file = old.path('state/otpstation.db');
    const expiring = ['--state-dir', old.path('state'), '--new-token', 'a:mes', '--expires', '1d'];
    const logged = Number(sqlite(file, 'SELECT count(*) FROM audit'));

    await assertRefusal(expiring, 1, /cannot expire/);
    const admin = await open(t, old, old.path('state'));
    const { public_key: key, operator, serial, readback } = old.replies['/records/1'];
    const log = await verifyAudit(await admin.get('/audit.ndjson'), '--key', key);
    const [{ detail }] = (await admin.get('/audit?action=station.version')).entries;
    assert.deepEqual([log.full, log.signed_later], [true, logged]);
    assert.deepEqual(detail.before, { version: '1.0.0', schema: null });

    await admin.records(9);
    const { records } = await admin.get('/records');
    for (const name of new Set([operator, ...records.map((record) => record.operator)])) {
      assert.deepEqual(
        (await admin.get(`/records?operator=${encodeURIComponent(name)}`)).records,
        records.filter((record) => record.operator === name),
      );
    }
    const field = 'Protections:COV:Threshold';
    const { serials } = await admin.get(`/recall?field=${field}&value=${readback[field]}`);
    assert.equal(serials[0].serial, serial);
  });

  test('names the holder that uploaded a recipe, if the name had a token before', async (t) => {
    const old = unpackFirst();
    sqlite(
      old.path('state/otpstation.db'),
      `INSERT INTO tokens (id, name, role, hash, created_at, revoked_at)
       SELECT 0, created_by, 'engineer', x'00', 1, 2 FROM recipes WHERE name = 'locked'`,
    );

    const admin = await open(t, old, old.path('state'));
    const name = old.replies['/recipes/locked/1'].created_by;
    assert.equal((await admin.get('/recipes/locked/1')).created_by, `${name}:2`);
  });

  test('counts a dry run that burnt before it, and copies the dictionaries', async (t) => {
    const old = unpackFirst();
    sqlite(
      old.path('state/otpstation.db'),
      `.dbconfig enable_trigger off`,
      `UPDATE records SET burns = 1, otp = 'unknown', code = 'burned_not_verified' WHERE id = 4`,
    );

    const admin = await open(t, old, old.path('state'));
    const { serials } = await admin.get('/recall?recipe=pack');
    assert.equal((await admin.get('/serials/DRY')).standing, 'uncertain');
    assert.equal(serials.find(({ serial }) => serial === 'DRY').certain, false);

    sqlite(
      old.path('state/otpstation.db'),
      '.dbconfig enable_trigger off',
      'UPDATE signed_records SET content = zeroblob(9) WHERE record = 1',
    );
    assert.deepEqual(await admin.get('/records/2'), old.replies['/records/2']);
  });

  test('keeps a lot that was stored with a blank under one name', async (t) => {
    const old = unpackFirst();
    sqlite(
      old.path('state/otpstation.db'),
      '.dbconfig enable_trigger off',
      "UPDATE records SET lot = 'L1 ' WHERE id = 1",
    );

    const admin = await open(t, old, old.path('state'));
    const [{ id }] = await admin.run({ recipe: 'pack', lot: 'L1 ', units: [unit('NEW', 3)] });
    const { records } = await admin.get('/records?lot=L1%20&summary=true');
    assert.deepEqual(
      records.map((record) => record.id),
      [1, id],
    );
  });

  test('says what to do if the database is too damaged', async () => {
    const old = unpackFirst();
    const file = old.path('state/otpstation.db');
    const page = sqlite(file, "SELECT rootpage FROM sqlite_schema WHERE name = 'signed_records'");
    const size = Number(sqlite(file, 'PRAGMA page_size'));

    writeFileSync(file, readFileSync(file).fill(0, (page - 1) * size, page * size));
    await assertRefusal(['--demo', '--state-dir', old.path('state')], 1, /unchanged.*older backup/);
    assert.equal(versionOf(file), 1);
  });

  test('a database from a later release is refused untouched, log and all', async () => {
    const old = unpackFirst();
    const files = ['otpstation.db', 'otpstation.db-wal'].map((file) => old.path('state', file));

    sqlite(files[0], '.dbconfig no_ckpt_on_close on', 'PRAGMA user_version = 999');
    const before = files.map((file) => readFileSync(file));
    for (const args of [['--demo'], ['--new-token', 'a:admin'], ['--backup', old.path('b')]]) {
      await assertRefusal(['--state-dir', old.path('state'), ...args], 1, /Install the newer/);
    }
    const restore = ['--state-dir', old.path('new'), '--restore', old.path('state')];
    await assertRefusal(restore, 1, /Install the newer/);
    files.forEach((file, i) => assert.ok(readFileSync(file).equals(before[i]), file));
  });
});
