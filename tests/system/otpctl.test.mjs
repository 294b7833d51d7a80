// otpctl against a demo station: a day's work from a shell.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { binary, root, runProgram, scratchFolder, startStation, until } from './support/index.mjs';

const COV = 'Protections:COV:Threshold';
const REFERENCE = join(root, 'examples/reference-16s.gg.csv');

const station = await startStation();
after(() => station.stop());
const cwd = scratchFolder();
const env = { OTPSTATION_URL: station.url };

/** Runs a line of words, and then `more`, whose words may hold blanks. Requires its exit status. */
async function exits(expected, line, ...more) {
  const { status, stdout, stderr } = await runProgram('otpctl', [...line.split(' '), ...more], {
    env,
    cwd,
  });
  assert.equal(status, expected, `${line}\n${stdout}${stderr}`);
  return stdout + stderr;
}
const otpctl = (...words) => exits(0, ...words);
const json = async (...words) => JSON.parse(await otpctl(...words, '--json'));
const read = (name) => readFileSync(join(cwd, name), 'utf8');

test('a recipe is uploaded and approved', async () => {
  writeFileSync(join(cwd, 'more.json'), '\uFEFF{"serial_pattern": "[^!]*"}');
  const draft = await json('recipe upload pack --part bq76952 --with more.json', REFERENCE);
  assert.deepEqual([draft.state, draft.serial_pattern], ['draft', '[^!]*']);
  assert.match(await otpctl('recipe approve pack 1'), /State +approved/);
  assert.match(await otpctl('recipe list'), /^pack +1 +approved +bq76952/m);
});

test('a required product is checked, stored and shown', async () => {
  const product = { gtin: '9506000134352', part_number: ['BMS-A', 'BMS-B'] };
  writeFileSync(join(cwd, 'product.json'), JSON.stringify({ product }));
  writeFileSync(join(cwd, 'number.json'), '{"product": {"gtin": 9506000134352}}');

  const refusal = await exits(1, 'recipe check --part bq76952 --with number.json', REFERENCE);
  assert.match(refusal, /gtin must be text in quotes/);
  await otpctl('recipe upload labelled --part bq76952 --with product.json', REFERENCE);
  const shown = await otpctl('recipe show labelled');
  assert.match(shown, /Required GTIN +09506000134352\nRequired part number +BMS-A, BMS-B/);
});

test('what is irreversible is approved only with consent', async () => {
  const lock = 'Security:Settings:Security Settings=0x07';
  const { findings } = await json('recipe upload locked --part bq76952 --set', lock);
  const codes = findings.filter(({ severity }) => severity === 'consent').map(({ code }) => code);
  assert.match(await exits(5, 'recipe approve locked 1'), new RegExp(`${codes[0]}.*--accept`, 's'));
  assert.match(
    await otpctl('recipe approve locked 1', ...codes.map((code) => `--accept=${code}`)),
    /^CONSENT/m,
  );
});

test('a bad recipe exits with 1, and shows its findings', async () => {
  const line = `recipe upload bad --part bq76952 --set ${COV}=4200`;
  assert.match(await exits(1, line), /^error: Protections:COV:Threshold: /m);
  assert.match(await exits(1, line, '--json'), /"code": "recipe_refused"/);
  assert.match(await exits(1, line), /starting with Protections:COV:Threshold: 4200/);
});

test('a file in the place of the name is not stored as an empty recipe', async () => {
  assert.match(await exits(2, 'recipe upload --part bq76952', REFERENCE), /NAME is missing/);
});

test('the latest version is shown, compared and exported', async () => {
  const { hash } = await json(`recipe upload pack --part bq76952 --set ${COV}=0x53`, REFERENCE);
  assert.match(await otpctl('recipe show pack'), /^Version +2$/m);
  assert.match(await otpctl('recipe settings pack'), /^Protections:COV:Threshold +83 +4199.8 mV$/m);
  assert.match(
    await otpctl('recipe diff pack --from-version 1'),
    /^FIELD.*\n\S+COV:Threshold .* 4199.8 mV\n\nMEMBER.*\nserial_pattern .*\n$/,
  );

  await otpctl('recipe export pack --output pack.gg.csv');
  assert.equal((await json('recipe upload copy pack.gg.csv --part bq76952')).hash, hash);
  assert.match(await exits(5, 'recipe export pack --format c'), /no_c_export/);
  assert.match(await otpctl('recipe retire pack 2'), /State +retired/);
});

test("a job's exit status follows its worst verdict", async () => {
  await otpctl('sim set LIAR --fault false_success');
  await otpctl('sim set GONE --fault shorted_bus');
  const passed = await otpctl('job run pack --work-order WO-1 --load 1=A1 --load 2=A=2');
  assert.match(passed, /^pass +A=2 +slot 2 +programmed +record \d$/m);
  assert.match(passed, /^Job 1 is done. Units: 2 \(2 pass\)$/m);

  await exits(1, 'job run pack --load 1=A3 --load 2=LIAR');
  await exits(3, 'job run pack --load 1=GONE --load 2=A4');
  await exits(1, 'job show 2');
  await exits(7, 'job run pack --timeout 1 NEVER');
  await otpctl('job cancel 4');
  await exits(4, 'job wait 4');
  assert.match(await otpctl('job list --state cancelled'), /^JOB.*\n4 .*1 \(1 cancelled\)\n$/);
  assert.equal((await json('sim show A1')).otp_writes, 1);
});

test("units come from a spreadsheet's file, and a key keeps them from being queued twice", async () => {
  const sheet = '\uFEFFOrder 9\r\nNote\tSerial No.\tSlot\r\nx\t007\t3\r\n\t序 8\t\r\n';
  writeFileSync(join(cwd, 'list.txt'), Buffer.from(sheet, 'utf16le'));
  const job = await json('job submit pack --serials list.txt --key order-9');
  assert.deepEqual(
    job.units.map(({ serial, slot }) => [serial, slot]),
    [
      ['007', '3'],
      ['序 8', null],
    ],
  );
  assert.equal((await json('job submit pack --serials list.txt --key order-9')).id, job.id);

  await otpctl('slot load 3 007');
  await otpctl('slot load 4', '序 8');
  assert.equal((await json(`job wait ${job.id}`)).counts.pass, 2);

  writeFileSync(join(cwd, 'list.txt'), 'serial\n1.23457E+11\n');
  assert.match(
    await exits(6, 'job submit pack --serials list.txt'),
    /list.txt: line 2: .*into the number/,
  );
});

test('a terminal gets a progress bar, which is erased at the end', async () => {
  writeFileSync(join(cwd, 'units.json'), '[{"serial": "BAR"}]');
  const command = `'${binary('otpctl')}' job run pack --units units.json`;
  const options = { cwd, env: { ...process.env, ...env } };
  const terminal = spawn('script', ['-qec', command, '/dev/null'], options);
  const closed = once(terminal, 'close');
  let screen = '';
  terminal.stdout.setEncoding('utf8').on('data', (text) => (screen += text));

  await until(() => /\[\.{20}\] 0\/1, 0 passed {2}waiting for a board\r/.test(screen));
  await station.post('/slots/1/load', { serial: 'BAR' });
  assert.deepEqual(await closed, [0, null]);
  assert.match(screen.split('\r\x1b[K').at(-1), /^pass +BAR .*\r\nJob \d+ is done.*\r\n$/);
});

test('slots and the standing order are changed', async () => {
  assert.match(await otpctl('slot disable 2', 'worn pins'), /Disabled because +worn pins/);
  assert.match(await exits(5, 'slot load 2 B1'), /slot_disabled/);
  await otpctl('slot enable 2');
  assert.equal((await json('slot reset-cycles 2')).cycles, 0);
  assert.equal((await json('slot unload 1')).state, 'empty');
  assert.match(await otpctl('slot list'), /^1 +empty/m);

  await otpctl('order set pack --version 1 --lot L7');
  assert.match(await otpctl('status'), /^Standing order +pack\/1$/m);
  await otpctl('order clear');
  assert.match(await otpctl('order show'), /no standing order/);
});

test('records are listed across pages, shown and traced', async () => {
  const ids = async (line) => (await json(`records list ${line}`)).records.map(({ id }) => id);
  assert.deepEqual(await ids('--work-order WO-1'), [1, 2]);
  assert.deepEqual(await ids('--newest --limit 2 --after 4'), [3, 2]);
  assert.match(await otpctl('records list --limit 1'), /--after 1/);

  const [liar] = await ids('--serial LIAR');
  assert.match(await exits(1, `records show ${liar}`), /^Verdict +fail$/m);
  assert.match(await otpctl('records trace 1'), /0x08 .*xxxx/);
  assert.match(await otpctl('records readback 1'), /^Protections:COV:Threshold +\d+ +[\d.]+ mV$/m);
  assert.match(await otpctl('records readback 1 --output -'), /"Protections","COV","Threshold"/);
});

test('history, recall and figures are shown', async () => {
  assert.match(await otpctl('history A1'), /^Standing +programmed$/m);
  await exits(1, 'history LIAR');
  assert.match(await exits(5, 'history ..'), /unknown_serial/);
  assert.match(await otpctl('recall --recipe pack --version 1'), /^A=2 +yes/m);
  assert.match(await otpctl('stats --work-order WO-1'), /^First-pass yield +100.00%$/m);
  assert.match(await otpctl('audit --action recipe.retire'), /recipe.retire +pack\/2/);
});

test('a CSV is not written under the name of a workbook', async () => {
  assert.match(await exits(2, 'records export --output lot.xlsx'), /csv/);
});

test("an export and a backup are the station's bytes", async () => {
  await otpctl('records export --verdict pass --readback --output out.csv');
  assert.equal(read('out.csv'), await station.get('/records.csv?verdict=pass&readback=true'));
  await otpctl('records export --output out.ndjson');
  await otpctl('records verify out.ndjson');

  await otpctl('backup copy.db');
  assert.equal(statSync(join(cwd, 'copy.db')).mode & 0o777, 0o600);
  assert.equal(
    execFileSync('sqlite3', ['copy.db', 'pragma integrity_check'], { cwd, encoding: 'utf8' }),
    'ok\n',
  );
});

test("users' text cannot drive the terminal or forge a line", async () => {
  const text = 'W\x1b[2J\nforged\u009b\u202e';
  await otpctl('job run pack --load 1=T1 --work-order', text);
  for (const line of ['records list --serial T1', 'job list', 'status']) {
    assert.ok((await otpctl(line)).includes('W\\x1b[2J\\x0aforged\\u009b\\u202e'), line);
  }
  assert.match(await otpctl('records list --serial T1 --json'), /^[\n -~]+$/);
  assert.equal((await json('records list --serial T1')).records[0].work_order, text);
});

test('the station describes itself', async () => {
  assert.match(await otpctl('about'), /^Public key +[0-9a-f]{64}$/m);
  assert.match(await otpctl('health'), /ok/);
  assert.match(await otpctl('metrics'), /^otpstation_slots/m);
  assert.match(await otpctl('codes'), /^programmed +pass/m);
  assert.match(await otpctl('part list'), /^bq76907 +bq7690x +i2c +7 +no/m);
  assert.match(await otpctl('part show bq76952'), /^Protections:COV:Threshold +0x9278 +U1/m);
});

test('tokens are made, listed and revoked', async () => {
  env.OTPSTATION_TOKEN = (await otpctl('token create lena admin')).trim();
  const wall = (await otpctl('token create wall viewer')).trim();
  assert.match(await otpctl('token list'), /^wall +viewer .* lena +wall +valid +-$/m);
  assert.match(await otpctl('whoami --token', wall), /Role +viewer\nHolder +wall/);
  await otpctl('token revoke wall');
  assert.match(await exits(5, 'whoami --token', wall), /revoked/);
});
