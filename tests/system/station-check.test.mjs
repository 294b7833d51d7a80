// --check passes just what a start passes, and a certificate near its end raises an alarm.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { startFaultyStation } from './support/faults.mjs';
import { runProgram, scratchFolder, startStation, until } from './support/index.mjs';
import { makeCertificate, tlsConfig } from './support/tls.mjs';

const newPath = (name) => join(scratchFolder(), name);

function commandLine({ config = '', listen = '127.0.0.1:0', stateDir = newPath('state') }) {
  const path = newPath('otpstation.conf');

  writeFileSync(path, config);
  return ['--demo', '--config', path, '--listen', listen, '--state-dir', stateDir];
}

const check = (options) => runProgram('otpstationd', [...commandLine(options), '--check']);

async function assertBothRefuse(options, reason) {
  const checked = await check(options);
  const started = await runProgram('otpstationd', commandLine(options));

  assert.deepEqual([checked.status, started.status], [1, 1], checked.stdout);
  assert.match(checked.stdout, reason);
  assert.match(started.stderr, reason);
}

function converted(command, path) {
  const out = newPath('converted');

  execFileSync('openssl', [...command.split(' '), '-in', path, '-out', out]);
  return out;
}

test('a key or certificate that TLS cannot use', async () => {
  const good = makeCertificate();

  for (const bad of [
    { key: makeCertificate().key },
    { key: converted('pkey -outform DER', good.key) },
    { key: converted('pkey -aes256 -passout pass:secret', good.key) },
    { key: good.certificate },
    { certificate: converted('x509 -outform DER', good.certificate) },
  ]) {
    await assertBothRefuse({ config: tlsConfig({ ...good, ...bad }) }, /Cannot use tls_cert/);
  }

  const stateDir = newPath('not/yet');
  const { status, stdout } = await check({ config: tlsConfig(good), stateDir });
  assert.deepEqual([status, existsSync(stateDir)], [0, false]);
  assert.match(stdout, /^ok +listen: .* with TLS$/m);
  assert.doesNotMatch(stdout, /^warn/m);
});

test("a port that another station has, but not the running station's own", async (t) => {
  const station = await startStation();
  const listen = new URL(station.url).host;

  t.after(() => station.stop());
  await assertBothRefuse({ listen }, /Cannot listen/);
  assert.equal((await check({ listen, stateDir: station.stateDir })).status, 0);
});

test('a state folder that cannot be used', async () => {
  const station = await startStation();
  const { stateDir } = station;
  const database = join(stateDir, 'otpstation.db');

  await station.stop();
  await assertBothRefuse({ stateDir: join(database, 'state') }, /Not a directory/);
  execFileSync('sqlite3', [database, "UPDATE station SET kind = 'real'"]);
  await assertBothRefuse({ stateDir }, /is for real boards/);
  execFileSync('sqlite3', [database, 'PRAGMA user_version = 999']);
  await assertBothRefuse({ stateDir }, /999|newer|later/);
  rmSync(database);
  await assertBothRefuse({ stateDir }, /is gone/);
});

test('a certificate near its end raises an alarm while the station runs', async (t) => {
  const files = makeCertificate(40);
  const ca = readFileSync(files.certificate);
  const station = await startFaultyStation({ config: tlsConfig(files), ca });
  const alarms = async () => (await station.get('/status')).alarms.map(({ code }) => code).join();

  t.after(() => station.stop());
  assert.equal(await alarms(), '');
  for (const [days, code] of [
    [13, 'certificate_expiring'],
    [41, 'certificate_expired'],
  ]) {
    station.shim.set('clock_step', days * 24 * 3600);
    await until(async () => (await alarms()) === code);
  }
  await station.get('/healthz');

  const { status, stdout } = await check({ config: tlsConfig(makeCertificate(5)) });
  assert.equal(status, 0);
  assert.match(stdout, /^warn +The station's TLS certificate expires on \d{4}-/m);
});
