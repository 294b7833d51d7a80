// A mirror outlives releases, restores and damage. data/ has the SQL of the first release.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { root, runProgram, scratchFolder, until } from './support/index.mjs';
import { assertMirrored, config, count, verifyCopy } from './support/mirror.mjs';
import { caughtUp, plantStation, program } from './support/plant.mjs';
import { PASSWORD, startPostgres } from './support/postgres.mjs';
import { startReceiver } from './support/receiver.mjs';
import { sqlite } from './support/store.mjs';

const read = (path) => readFileSync(join(root, path), 'utf8');
const SCHEMA = read('db/plant/schema.sql');
const FIRST_SCHEMA = read('tests/system/data/mirror-schema-1.sql');
const FIRST_INSERT = read('tests/system/data/mirror-insert-1.sql');

const server = await startPostgres();
after(() => server.stop());

async function firstReleaseMirror() {
  const database = await server.database();

  await database.run(FIRST_SCHEMA);
  return database;
}

async function insertAsFirstRelease(database, records) {
  for (const record of records) {
    await database.run(FIRST_INSERT.replace('$1::', () => `$r$[${JSON.stringify(record)}]$r$::`));
  }
}

const version = async (database) =>
  (await database.run("SELECT obj_description('otpstation.records'::regclass)")).trim();

async function yieldOf(database) {
  const [row] = await database.rows('SELECT * FROM otpstation.yield_by_station');
  return [row.records, row.units, row.first_pass, row.final_pass];
}

/** The board fails, as the last of three attempts. */
async function workAndFail(station) {
  await station.put('/sim/boards/RETESTED', { faults: ['hot'] });
  return program(station, ['LOST1', 'LOST2', 'RETESTED'], { operator: 'a|b \\ 王' });
}

async function retest(station) {
  await station.put('/sim/boards/RETESTED', { faults: [] });
  return program(station, ['RETESTED']);
}

test('a station upgrades the schema while an older one is in the middle of an insert', async (t) => {
  const database = await firstReleaseMirror();
  const older = await program(await plantStation(t, '[station]\nname = old\n'), ['O1', 'O2']);

  await insertAsFirstRelease(database, older.slice(0, 1));
  await database.run('CREATE VIEW report AS SELECT * FROM otpstation.yield_by_station');
  const unlock = await database.lock('ROW EXCLUSIVE');
  t.after(unlock);
  const station = await plantStation(t, config(database.connection()));
  await program(station, ['N1']);
  await caughtUp(station);
  assert.equal(await version(database), 'otpstation schema version 2');

  await insertAsFirstRelease(database, older);
  assert.equal(await database.run('SELECT records FROM report ORDER BY station'), '1\n2\n');
  await assertMirrored(database, station);
  assert.equal(verifyCopy(database, 'old').status, 0);
});

test('a station that may not upgrade writes on, and readers keep their rights', async (t) => {
  const database = await firstReleaseMirror();
  const reader = { connection: () => database.connection({ user: 'reader' }) };

  await database.run(`
    CREATE ROLE writer LOGIN PASSWORD '${PASSWORD}'; CREATE ROLE reader LOGIN PASSWORD '${PASSWORD}';
    GRANT USAGE ON SCHEMA otpstation TO writer, reader;
    GRANT INSERT, SELECT (hash) ON otpstation.records TO writer;
    GRANT SELECT ON ALL TABLES IN SCHEMA otpstation TO reader`);
  const station = await plantStation(t, config(database.connection({ user: 'writer' })));
  await program(station, ['W1']);
  await caughtUp(station);
  assert.match(station.log, /schema is of an earlier release.*run schema\.sql/);
  assert.equal(await version(database), '');

  await database.run(SCHEMA);
  await program(await station.restart(), ['W2']);
  await caughtUp(station);
  assert.equal(await count(database), 2);
  assert.equal(station.log.match(/earlier release/g).length, 1);
  assert.equal(verifyCopy(reader).status, 0);
});

test("a later release's schema is left as it is", async (t) => {
  const database = await firstReleaseMirror();

  await database.run("COMMENT ON TABLE otpstation.records IS 'otpstation schema version 10'");
  await database.run(SCHEMA);
  const station = await plantStation(t, config(database.connection()));
  await program(station, ['L1']);
  await caughtUp(station);
  assert.equal(await version(database), 'otpstation schema version 10');
  assert.equal(await database.run("SELECT to_regclass('otpstation.records_by_period')"), '\n');
});

// A copy of the state folder goes on as a station that the first release restored.
test('ids that were given out twice are verified, and counted in their true order', async (t) => {
  const database = await firstReleaseMirror();
  const station = await plantStation(t, '[station]\nname = line\n');
  const stateDir = join(scratchFolder(), 'copy');

  const kept = await program(station, ['KEPT']);
  await station.stop();
  cpSync(station.stateDir, stateDir, { recursive: true });
  const lost = await workAndFail(await station.start());
  const again = await retest(await station.restart({ stateDir }));
  assert.equal(again[0].id, lost[0].id);

  await insertAsFirstRelease(database, [...kept, ...lost, ...again]);
  assert.deepEqual(await yieldOf(database), [5, 4, 4, 3]);
  await database.run(SCHEMA);
  assert.deepEqual(await yieldOf(database), [5, 4, 3, 4]);
  assert.match(verifyCopy(database).stdout, /4 records, from 1 to 4, are.*Record 2 is intact/s);
  assert.equal(verifyCopy(database).status, 0);

  await database.run(`UPDATE otpstation.records
    SET record = replace(record::text, '"pass"', '"fail"')::json WHERE serial = 'LOST1'`);
  assert.notEqual(verifyCopy(database).status, 0);
});

const BACKUPS = {
  'with its keys': (station, path) =>
    runProgram('otpstationd', ['--state-dir', station.stateDir, '--backup', path]),
  'that was downloaded': async (station, path) =>
    writeFileSync(path, (await station.request('GET', '/backup')).bytes),
};

for (const [kind, backUp] of Object.entries(BACKUPS)) {
  test(`the copy verifies, and yields are right, after a restore of a backup ${kind}`, async (t) => {
    const database = await server.database();
    const station = await plantStation(t, config(database.connection()));
    const [backup, stateDir] = ['backup', 'state'].map((name) => join(scratchFolder(), name));

    await program(station, ['KEPT']);
    await backUp(station, backup);
    await workAndFail(station);
    await caughtUp(station);
    await station.stop();
    const restore = await runProgram('otpstationd', ['--state-dir', stateDir, '--restore', backup]);
    assert.equal(restore.status, 0, restore.stderr);
    await station.start({ stateDir });
    await station.approvedRecipe(); // the first version's keys may be gone
    await retest(station);
    await caughtUp(station);

    const { status, stdout, stderr } = verifyCopy(database);
    assert.equal(status, 0, stdout + stderr);
    assert.deepEqual(await yieldOf(database), [5, 4, 3, 4]);
  });
}

test('the mirror and a webhook go on past a damaged record, and name it', async (t) => {
  const [database, receiver] = [await server.database(), await startReceiver(t)];
  const station = await plantStation(t, '[station]\nname = line\n');
  const damage = (record) =>
    sqlite(
      join(station.stateDir, 'otpstation.db'),
      '.dbconfig enable_trigger off',
      `UPDATE signed_records SET content = substr(content, 1, 40) WHERE record = ${record}`,
    );
  const allSent = () =>
    until(async () => {
      const { deliveries } = await station.get('/deliveries');
      return deliveries.every(({ backlog }) => backlog === 0) && deliveries;
    });

  await program(station, ['D1', 'D2', 'D3']);
  damage(2);
  await station.restart({ config: config(database.connection()) + receiver.section() });
  await station.post('/deliveries/mes/replay', { from: 1, to: 3 });
  for (const { kind, name, set_aside } of await allSent()) {
    assert.deepEqual(
      set_aside.map(({ record, reason }) => [record, reason]),
      [[2, 'The record is damaged.']],
    );
    await until(() => station.log.includes(`${kind}:${name} does not get record 2,`));
  }

  // The mirror is asked about the last record that it got, which is now damaged too.
  damage(3);
  await program(station, ['D4']);
  await allSent();
  assert.deepEqual(receiver.serials(), ['D1', 'D3', 'D4']);
  assert.equal(await database.run('SELECT id FROM otpstation.records ORDER BY id'), '1\n3\n4\n');
  assert.equal(verifyCopy(database).status, 0);
});
