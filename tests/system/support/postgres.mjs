// A PostgreSQL server of the test's own, on loopback, with its data in a scratch folder.
import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

import { until } from './client.mjs';
import { scratchFolder } from './daemon.mjs';
import { freePort } from './plant.mjs';

export const PASSWORD = 'hunter2-of-the-plant';

const NOBODY = 65534;
const programs = execFileSync('pg_config', ['--bindir'], { encoding: 'utf8' }).trim();
const run = (name, args, options) => promisify(execFile)(join(programs, name), args, options);

class Postgres {
  #folder = scratchFolder();
  // The server refuses to run as root.
  #owner = {
    cwd: this.#folder,
    env: {},
    ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }),
  };
  #server;
  #databases = 0;

  async create() {
    const passwordFile = join(this.#folder, 'password');

    if (this.#owner.uid) chownSync(this.#folder, NOBODY, NOBODY);
    writeFileSync(passwordFile, PASSWORD);
    if (this.#owner.uid) chownSync(passwordFile, NOBODY, NOBODY);
    await run(
      'initdb',
      [
        '-D',
        'data',
        '-U',
        'admin',
        '-E',
        'UTF8',
        '--no-locale',
        '--no-sync',
        '--auth=scram-sha-256',
        '--pwfile=password',
      ],
      this.#owner,
    );
    this.port = await freePort();
    process.on('exit', () => this.#server?.kill('SIGQUIT'));
    return this.start();
  }

  async start() {
    const settings = [
      'listen_addresses=127.0.0.1',
      `port=${this.port}`,
      'unix_socket_directories=',
      'fsync=off',
      'shared_buffers=16MB',
    ];
    const args = ['-D', 'data', ...settings.flatMap((setting) => ['-c', setting])];
    const server = spawn(join(programs, 'postgres'), args, this.#owner);
    let log = '';

    this.#server = server;
    server.stderr.on('data', (text) => (log += text));
    await until(() => {
      assert.equal(server.exitCode, null, log);
      return log.includes('ready to accept connections');
    });
    return this;
  }

  /** SIGQUIT stops it as a crash does, with no checkpoint. */
  async stop(signal = 'SIGINT') {
    if (this.#server.kill(signal)) await once(this.#server, 'close');
  }

  /** Makes an empty database. */
  async database(options = '') {
    const name = `plant${++this.#databases}`;

    await new Database(this.port, 'postgres').run(`CREATE DATABASE ${name} ${options}`);
    return new Database(this.port, name);
  }
}

class Database {
  #port;

  constructor(port, name) {
    this.#port = port;
    this.name = name;
  }

  connection({ user = 'admin', password = PASSWORD } = {}) {
    return `host=127.0.0.1 port=${this.#port} dbname=${this.name} user=${user} password=${password}`;
  }

  get #psql() {
    return ['-XAtq', '-v', 'ON_ERROR_STOP=1', `${this.connection()} client_encoding=UTF8`];
  }

  /** Gives what psql prints. */
  async run(sql) {
    return (await run('psql', [...this.#psql, '-c', sql], { env: {}, maxBuffer: 2 ** 28 })).stdout;
  }

  async rows(query) {
    return JSON.parse(
      await this.run(`SELECT coalesce(json_agg(row), '[]') FROM (${query}) AS row`),
    );
  }

  /** Locks the table until the function that it gives is called. By default, inserts wait. */
  async lock(mode = 'SHARE') {
    const session = spawn(join(programs, 'psql'), this.#psql, { env: {} });
    const closed = once(session, 'close');

    session.stdin.write(`BEGIN; LOCK otpstation.records IN ${mode} MODE; SELECT 1;\n`);
    await once(session.stdout, 'data');
    return () => session.stdin.end() && closed;
  }

  async waiting() {
    return (await this.rows('SELECT pid FROM pg_locks WHERE NOT granted')).length;
  }

  untilAnInsertWaits() {
    return until(() => this.waiting());
  }
}

export const startPostgres = () => new Postgres().create();

/** Gives the database as seen through a PgBouncer, whose clients all share one connection. */
export async function startPgBouncer(t, server, { name }, mode) {
  const folder = scratchFolder();
  const port = await freePort();
  const settings = join(folder, 'pgbouncer.ini');
  const user = process.getuid() === 0 && { uid: NOBODY, gid: NOBODY };
  let log = '';

  writeFileSync(
    settings,
    `[databases]
${name} = host=127.0.0.1 port=${server.port} user=admin password=${PASSWORD}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = ${mode}
default_pool_size = 1
`,
  );
  for (const path of user ? [folder, settings] : []) chownSync(path, NOBODY, NOBODY);

  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const pool = spawn('pgbouncer', [settings], { cwd: folder, env, ...user });
  const closed = once(pool, 'close');

  process.on('exit', () => pool.kill('SIGKILL'));
  t.after(() => pool.kill('SIGKILL') && closed);
  pool.stderr.on('data', (text) => (log += text));
  await until(() => {
    assert.equal(pool.exitCode, null, log);
    return log.includes('process up');
  });
  return new Database(port, name);
}
