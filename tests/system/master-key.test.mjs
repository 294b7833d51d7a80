// Keys at rest. The tests follow one station, which starts with plain keys.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { assertRefusal, binary } from './support/daemon.mjs';
import { runProgram, scratchFolder, startStation, unit, until } from './support/index.mjs';
import { derivedKeys, SECRET } from './support/packs.mjs';
import { freePort } from './support/plant.mjs';

const scratch = scratchFolder();
const at = (name) => join(scratch, name);

function fileOf(name, content) {
  writeFileSync(at(name), content);
  return at(name);
}

async function daemon(...args) {
  const { status, stdout, stderr } = await runProgram('otpstationd', args);
  assert.equal(status, 0, stdout + stderr);
  return stdout;
}

const master = randomBytes(32);
const withMaster = ['--master-key', fileOf('master.key', master)];
const withWrong = ['--master-key', fileOf('wrong.key', randomBytes(32))];
const recoveryLine = await daemon('--new-recovery-key', at('recovery.key'));
const config = `[station]\n${recoveryLine}`;

const station = await startStation({ slots: 1 });
after(() => station.stop());
const folder = ['--state-dir', station.stateDir];
const demo = ['--demo', '--listen', '127.0.0.1:0', ...folder];
const job = { recipe: 'pack', units: [unit('K1', 1)] };

const { key_set } = await station.approvedRecipe(derivedKeys);
const [{ public_key }] = await station.run(job);
const seed = readFileSync(join(station.stateDir, 'keys/signing.key'), 'utf8');
cpSync(join(station.stateDir, 'keys'), at('plain'), { recursive: true });

const keysIn = (place) =>
  new Map(
    readdirSync(join(place, 'keys')).map((name) => [name, readFileSync(join(place, 'keys', name))]),
  );
const plainIn = (place) =>
  [...keysIn(place)].filter(([, bytes]) => bytes.includes(SECRET) || bytes.includes(seed));
const alarms = async () => (await station.get('/status')).alarms.map(({ code }) => code);

/** The station opens the board that it sealed, and signs with its first key. */
async function assertHasItsKeys(client) {
  const [record] = await client.run({ ...job, mode: 'verify' });
  assert.deepEqual([record.code, record.public_key], ['verified', public_key]);
}

test('with no master key, the keys stay plain', async () => {
  assert.deepEqual((await station.get('/station')).keys, { encrypted: false, recovery_key: null });
  assert.equal(plainIn(station.stateDir).length, 2);
  await station.stop();
  await assertRefusal([...demo, '--config', fileOf('c.conf', config)], 1, /but there is no master/);
});

test('a kill in the middle of the encryption loses no key, and leaves none plain', async () => {
  const kill = ['-o', '/dev/null', '-e', 'inject=/^rename:signal=KILL:when=2'];
  const command = [binary('otpstationd'), ...demo, ...withMaster];

  writeFileSync(join(station.stateDir, 'keys/0123456789abcdef.json.partial'), SECRET);
  spawnSync('strace', [...kill, ...command], { timeout: 60_000 });
  assert.equal(plainIn(station.stateDir).filter(([name]) => !/partial/.test(name)).length, 1);

  await station.start({ args: withMaster });
  assert.deepEqual([...keysIn(station.stateDir).keys()].sort(), [`${key_set}.json`, 'signing.key']);
  assert.deepEqual(plainIn(station.stateDir), []);
  await assertHasItsKeys(station);
});

test('an alarm stays until the master key is sealed to a recovery key', async () => {
  assert.deepEqual(await alarms(), ['no_recovery_key']);

  // The same key, as a credential, and as PowerShell saves hex.
  writeFileSync(at('master'), `\ufeff${master.toString('hex').toUpperCase()}\r\n`, 'utf16le');
  await station.restart({ args: [], env: { CREDENTIALS_DIRECTORY: scratch }, config });
  assert.deepEqual(await alarms(), []);

  const { stdout } = await runProgram('otpctl', ['about', '--url', station.url]);
  assert.match(stdout, /Keys encrypted:? +yes\n/);
  assert.ok(stdout.includes(recoveryLine.split(' = ')[1]));
  const { entries } = await station.get('/audit?action=keys.encrypt');
  assert.deepEqual(
    entries.map(({ detail }) => detail.recovery_key),
    [null, recoveryLine.split(' = ')[1].trim()],
  );

  await station.approvedRecipe({ name: 'later', ...derivedKeys });
  assert.deepEqual([keysIn(station.stateDir).size, plainIn(station.stateDir)], [4, []]);
});

test('a running station takes no plain file, and none under another name', async () => {
  const file = join(station.stateDir, `keys/${key_set}.json`);
  const alarm = (text) =>
    until(async () => (await station.get('/status')).alarms.some((a) => text.test(a.message)));
  const later = await station.get('/recipes/later/1');

  cpSync(file.replace(key_set, later.key_set), file);
  await alarm(/is damaged, or has another master key/);
  cpSync(at(`plain/${key_set}.json`), file);
  await alarm(/is not encrypted/);
  await station.restart();
  assert.deepEqual([await alarms(), plainIn(station.stateDir)], [[], []]);
});

test('a missing or wrong master key stops a start and a check, and changes nothing', async () => {
  const before = keysIn(station.stateDir);
  const check = ['--check', '--config', fileOf('empty.conf', '')];

  await station.stop();
  for (const [args, message] of [
    [[], /are encrypted, and there is no master key/],
    [withWrong, /this master key does not open them/],
    [['--master-key', at('none')], /The master key is missing: cannot read/],
    [['--master-key', fileOf('short', 'c0ffee\n')], /is not a master key/],
    [['--master-key', fileOf('zeros', Buffer.alloc(32))], /is not a master key/],
  ]) {
    await assertRefusal([...demo, ...args], 1, message);
    const checked = await runProgram('otpstationd', [...demo, ...args, ...check]);
    assert.equal(checked.status, 1);
    assert.match(checked.stdout + checked.stderr, message);
  }
  assert.match(await daemon(...demo, ...withMaster, ...check), /ok +master key: \S+master.key\nok/);
  await station.restart();
  assert.deepEqual(keysIn(station.stateDir), before);
});

test('a backup needs no master key, and its restore needs the right one', async () => {
  const restore = ['--state-dir', at('restored'), '--restore', at('backup')];
  const report = await daemon(...folder, '--backup', at('backup'));

  assert.match(report, /key sets 2\. Its keys are encrypted/);
  assert.deepEqual(keysIn(at('backup')), keysIn(station.stateDir));

  await assertRefusal(restore, 1, /there is no master key/);
  await assertRefusal([...restore, ...withWrong], 1, /does not open them/);
  assert.ok(!existsSync(at('restored')));
  assert.match(await daemon(...restore, ...withMaster), /key sets 2\.\n$/);
});

test('a new station and a restored plain backup never have a plain key', async () => {
  await daemon('--state-dir', at('new'), '--new-token', 'ada:admin', ...withMaster);
  assert.equal(keysIn(at('new')).get('signing.key')[0], 1);
  assert.match(await daemon('--state-dir', at('new'), '--new-token', 'bo:admin'), /^otp_/);

  cpSync(at('backup/otpstation.db'), at('old/otpstation.db'));
  cpSync(at('plain'), at('old/keys'), { recursive: true });
  await daemon('--state-dir', at('from-old'), '--restore', at('old'), ...withMaster);
  assert.deepEqual([keysIn(at('from-old')).size, plainIn(at('from-old'))], [2, []]);
});

test('a recovery key is never overwritten, mistyped or mistaken for another', async () => {
  const recover = ['--state-dir', at('backup'), '--recover-master-key'];
  const mistyped = config.replace(/= (.)/, (_, digit) => `= ${digit === '0' ? 1 : 0}`);

  await assertRefusal(['--new-recovery-key', at('recovery.key')], 1, /File exists/);
  await assertRefusal([...demo, '--config', fileOf('c.conf', mistyped)], 1, /:2: recovery_key/);
  await daemon('--new-recovery-key', at('other.key'));
  await assertRefusal([...recover, at('other.key')], 1, /is not the recovery key/);
  assert.equal(await daemon(...recover, at('recovery.key')), `${master.toString('hex')}\n`);
});

test('other secrets can be credentials', async () => {
  const path = fileOf(
    'secrets.conf',
    `[webhook mes]\nurl = http://127.0.0.1:1\nsecret_file = credential:mes
     [mirror]\nconnection_file = credential:mirror\n`,
  );
  const args = ['--demo', '--listen', '127.0.0.1:0', '--check', '--config', path];
  const check = () => runProgram('otpstationd', args, { env: { CREDENTIALS_DIRECTORY: scratch } });

  await assertRefusal(args, 1, /:3: secret_file: this process has no credentials/);
  fileOf('mes', `whsec_${randomBytes(32).toString('base64')}\n`);
  fileOf('mirror', 'hunter2\n');
  assert.match((await check()).stderr, /:5: \S+mirror: expected a libpq connection string/);
  fileOf('mirror', 'host=127.0.0.1 password=hunter2\n');
  assert.equal((await check()).status, 0);
});

/** Starts a new software TPM, and gives a function that runs systemd-creds with it. */
async function startTpm(t) {
  const port = await freePorts();
  const listen = (number) => `type=tcp,port=${number},bindaddr=127.0.0.1`;
  const tpm = spawn(
    'swtpm',
    [
      ['socket', '--tpm2', '--tpmstate', `dir=${scratchFolder()}`],
      ['--flags', 'not-need-init,startup-clear'],
      ['--server', listen(port), '--ctrl', listen(port + 1)],
    ].flat(),
  );
  const device = `swtpm:host=127.0.0.1,port=${port}`;
  const flush = () => spawnSync('tpm2_flushcontext', ['--tcti', device, '-t']).status === 0;

  t.after(() => tpm.kill());
  await until(flush, 'swtpm');
  return (args, input) => {
    flush(); // a bare swtpm has no resource manager
    const all = ['--name=master', '--with-key=tpm2', `--tpm2-device=${device}`, ...args];
    return execFileSync('systemd-creds', all, { input, stdio: 'pipe' });
  };
}

/** A free port whose next one is free too, as swtpm's client expects. */
async function freePorts() {
  for (;;) {
    const port = await freePort();
    const next = createServer().listen(port + 1, '127.0.0.1');
    if (await once(next, 'listening').catch(() => null)) {
      await once(next.close(), 'close');
      return port;
    }
  }
}

test('under another TPM, the recovery key brings the station back', async (t) => {
  const [first, second] = [await startTpm(t), await startTpm(t)];
  const credentials = scratchFolder();
  const env = { CREDENTIALS_DIRECTORY: credentials };
  const load = (tpm, name) => tpm(['decrypt', at(name), join(credentials, 'master')]);

  first(['encrypt', '-', at('first.cred')], master);
  load(first, 'first.cred');
  await station.restart({ env });
  await assertHasItsKeys(station);
  await daemon(...folder, '--backup', at('last'));
  await station.stop();

  rmSync(join(credentials, 'master'));
  assert.throws(() => load(second, 'first.cred'), /Failed to load|integrity|decrypt/i);
  const recover = ['--state-dir', at('last'), '--recover-master-key', at('recovery.key')];
  second(['encrypt', '-', at('second.cred')], await daemon(...recover));
  load(second, 'second.cred');

  const restore = ['--state-dir', at('moved'), '--restore', at('last')];
  assert.equal((await runProgram('otpstationd', restore, { env })).status, 0);
  cpSync(join(station.stateDir, 'sim'), at('moved/sim'), { recursive: true });
  await station.start({ stateDir: at('moved') });
  await assertHasItsKeys(station);
});
