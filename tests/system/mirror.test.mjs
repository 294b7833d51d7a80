// Stations copy their records into a real PostgreSQL server.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { constants, openSync, closeSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';

import { root, scratchFolder, unit, until } from './support/index.mjs';
import { assertMirrored, config, count, serials } from './support/mirror.mjs';
import {
  allThatItSays,
  caughtUp,
  deliveryWhen,
  failsWith,
  listen,
  plantStation,
  program,
} from './support/plant.mjs';
import { PASSWORD, startPgBouncer, startPostgres } from './support/postgres.mjs';

describe('the mirror', () => {
  let server;

  before(async () => (server = await startPostgres()));
  after(() => server.stop());

  it('gets each record of three stations once, through a crash of the server and of a station', async (t) => {
    const database = await server.database();
    const names = ['a', 'b', 'c'];
    const stations = await Promise.all(
      names.map((name) => plantStation(t, config(database.connection(), name))),
    );
    const work = (round) =>
      Promise.all(stations.map((s, i) => program(s, serials(names[i] + round, 3))));

    await work('1-');
    await Promise.all(stations.map(caughtUp));
    assert.doesNotMatch(stations.map(({ log }) => log).join(), /mirror/);

    // The server crashes with inserts under way, and the stations work on.
    let unlock = await database.lock();
    await work('2-');
    await database.untilAnInsertWaits();
    await server.stop('SIGQUIT');
    await unlock();
    await work('3-');
    for (const station of stations) assert.equal((await failsWith(station, /refused/)).backlog, 6);
    await server.start();
    await Promise.all(stations.map(caughtUp));

    // A station dies with an insert under way that then commits, and with boards in its slots.
    unlock = await database.lock();
    await program(stations[0], ['a4']);
    await database.untilAnInsertWaits();
    await stations[0].post('/jobs', { recipe: 'pack', units: [unit('a5', 1), unit('a6', 2)] });
    await stations[0].kill();
    await unlock();
    await until(async () => (await count(database)) === 28);
    await stations[0].start();
    await until(async () =>
      (await stations[0].get('/slots')).slots.every(({ state }) => state !== 'running'),
    );
    await work('7-');

    await Promise.all(stations.map(caughtUp));
    for (const [i, station] of stations.entries())
      await assertMirrored(database, station, names[i]);
  });

  it("shows a serial's history across stations, and each station's yield", async (t) => {
    const database = await server.database();
    const [a, b] = await Promise.all(
      ['a', 'b'].map((name) => plantStation(t, config(database.connection(), name))),
    );
    const operator = `王 O'Brien"); DROP TABLE otpstation.records; -- \\ 🔋`;

    for (const serial of ['S1', 'S2']) await a.put(`/sim/boards/${serial}`, { faults: ['hot'] });
    const [first] = await program(a, ['S1', 'S2', 'S3', 'S4'], { operator, work_order: 'WO 1' });
    await a.put('/sim/boards/S2', { faults: [] });
    await program(a, ['S2']);
    await program(b, ['S1', 'S5'], { mode: 'dry_run' });
    await program(b, ['S1']);
    await Promise.all([a, b].map(caughtUp));

    const history = await database.rows(
      "SELECT * FROM otpstation.serial_history WHERE serial = 'S1' ORDER BY sequence",
    );
    assert.deepEqual(
      history.map((row) => [row.sequence, row.station, row.code, row.burns_so_far]),
      [
        [1, 'a', 'too_hot', 0],
        [2, 'b', 'dry_run_ok', 0],
        [3, 'b', 'programmed', 1],
      ],
    );

    const yields = await database.rows(
      'SELECT * FROM otpstation.yield_by_station ORDER BY station',
    );
    assert.deepEqual(
      yields.map((row) => [
        row.station,
        row.records,
        row.units,
        row.first_pass_yield,
        row.final_yield,
      ]),
      [
        ['a', 5, 4, 0.5, 0.75],
        ['b', 3, 1, 1, 1],
      ],
    );
    for (const [i, station] of [a, b].entries()) {
      const { totals } = await station.get('/status');
      for (const name of ['records', 'units', 'first_pass', 'final_pass'])
        assert.equal(yields[i][name], totals[name], name);
    }

    const [{ record, received_at, ...columns }] = await database.rows(
      `SELECT * FROM otpstation.records WHERE hash = '${first.hash}'`,
    );
    const { name, version, hash } = first.recipe;
    const expected = { ...first, recipe: name, recipe_version: version, recipe_hash: hash };
    assert.deepEqual(record, first);
    assert.equal(columns.operator, operator);
    assert.ok(Date.parse(received_at) > 0);
    for (const [column, value] of Object.entries(columns)) {
      assert.equal(
        column.endsWith('_at') ? new Date(value).toISOString() : value,
        expected[column],
        column,
      );
    }
  });

  it('gets the past when it is new, and again what a restore has lost', async (t) => {
    const database = await server.database();
    const station = await plantStation(t, '[station]\nname = line\n');

    await program(station, serials('P', 18), { mode: 'dry_run' });
    await caughtUp(await station.restart({ config: config(database.connection()) }));
    assert.equal(await count(database), 18);

    await station.restart();
    await database.run('DELETE FROM otpstation.records WHERE id > 5');
    await program(station, ['P19']);
    await until(async () => (await count(database)) === 19);
    assert.match(station.log, /lacks record 6:/);
    await assertMirrored(database, station);
  });

  it('works with the grants of the manual, and says what is missing before', async (t) => {
    const database = await server.database();
    const [, grants] = /```sql\n(CREATE ROLE.*?)```/s.exec(
      readFileSync(join(root, 'docs/plant.md'), 'utf8'),
    );
    const station = await plantStation(t, config(database.connection({ user: 'line_1' })));

    await database.run(`${grants.split('\n')[0]} ALTER ROLE line_1 PASSWORD '${PASSWORD}'`);
    await program(station, ['R1']);
    await failsWith(station, /permission denied for database/);

    const schema = readFileSync(join(root, 'db/plant/schema.sql'), 'utf8');
    await database.run(schema + schema + grants.replace(/.*\n/, ''));
    await caughtUp(station);
    await assertMirrored(database, station);
  });

  it('names what is wrong with a connection, and never the password', async (t) => {
    const database = await server.database();
    const latin = await server.database("ENCODING 'LATIN1' TEMPLATE template0");
    const station = await plantStation(t, '');

    for (const [connection, reason] of [
      [database.connection({ password: 'hunter2' }), /password authentication failed/],
      ['postgresql://127.0.0.1:hunter2/rest-of-the-password@host', /invalid integer value/],
      [latin.connection(), /encoding UTF8/],
    ]) {
      await failsWith(await station.restart({ config: config(connection) }), reason);
      assert.doesNotMatch(await allThatItSays(station), /hunter2/);
    }
  });

  it('that hangs in an insert holds up no stop, and is given up on after timeout_s', async (t) => {
    const database = await server.database();
    const station = await plantStation(t, config(database.connection(), 'line', 'timeout_s = 600'));

    await program(station, ['L1']);
    await caughtUp(station);
    const unlock = await database.lock();
    t.after(unlock);
    await program(station, ['L2', 'L3']);
    await database.untilAnInsertWaits();
    await deliveryWhen(station, ({ backlog }) => backlog === 2);

    await station.restart({ config: config(database.connection(), 'line', 'timeout_s = 1') });
    await failsWith(station, /timeout/);
    // The server ends each insert that the station gave up on. Only the first run's is left.
    await station.stop();
    await until(async () => (await database.waiting()) === 1);
    await unlock();
    await caughtUp(await station.start({ config: config(database.connection()) }));
    await assertMirrored(database, station);
  });

  it('that never greets holds up no stop, and is given up on after timeout_s', async (t) => {
    let calls = 0;
    const silent = createServer((socket) => socket.on('error', () => {}).resume() && calls++);
    const connection = `host=127.0.0.1 port=${await listen(silent)}`;
    const station = await plantStation(t, config(connection, 'line', 'timeout_s = 600'));

    t.after(() => silent.close());
    await until(() => calls === 1);
    await station.restart({ config: config(connection, 'line', 'timeout_s = 1') });
    await failsWith(station, /did not answer within timeout_s/);
  });

  it('goes on from a silent host to the next, and takes none that is read-only', async (t) => {
    const database = await server.database();
    const silent = createServer((socket) => socket.on('error', () => {}).resume());
    const hosts = `host=127.0.0.1,127.0.0.1 port=${await listen(silent)},${server.port}`;
    const connection = `${database.connection()} ${hosts}`;
    const station = await plantStation(t, config(connection, 'line', 'timeout_s = 3'));

    t.after(() => silent.close());
    await program(station, ['H1']);
    await caughtUp(station);
    await assertMirrored(database, station);

    await database.run(`ALTER DATABASE ${database.name} SET default_transaction_read_only = on`);
    await failsWith(await station.restart(), /within timeout_s; session is read-only/);
  });

  for (const mode of ['transaction', 'statement']) {
    it(`leaves no setting for the other clients of a PgBouncer in ${mode} mode`, async (t) => {
      const database = await server.database();
      const pooled = await startPgBouncer(t, server, database, mode);
      const station = await plantStation(t, config(pooled.connection()));

      await program(station, ['B1', 'B2']);
      await caughtUp(station);
      assert.equal(await pooled.run('SHOW statement_timeout'), '0\n');
      assert.equal(await pooled.run('SHOW lock_timeout'), '0\n');
      await assertMirrored(database, station);
    });
  }

  // libpq waits for its service file as it does for a name server: with no way to interrupt it.
  it('that is stuck in a look-up holds up no stop', async (t) => {
    const pipe = join(scratchFolder(), 'services');
    execFileSync('mkfifo', [pipe]);
    const held = openSync(pipe, constants.O_RDWR);
    const connection = `host=127.0.0.1 port=${server.port} service=plant`;
    const station = await plantStation(t, config(connection), { env: { PGSERVICEFILE: pipe } });

    t.after(() => closeSync(held));
    await program(station, ['N1']);
    assert.deepEqual((await station.get('/status')).deliveries, [
      { kind: 'mirror', name: 'postgresql', backlog: 1, last_error: null },
    ]);
    await station.stop();
  });
});
