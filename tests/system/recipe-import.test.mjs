// A file gives the same result through HTTP and through `otpctl recipe check`.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';

import { needsSamples, referenceFile, runProgram, samples, startStation, unit } from './support/index.mjs';

let station;
before(async () => (station = await startStation()));
after(() => station.stop());

const sample = (name) => readFileSync(join(samples, name));
const having = (severity, { findings }) => findings.filter((finding) => finding.severity === severity);
const places = (findings) => findings.map(({ line, code }) => `${line} ${code}`);

async function check(input, ...options) {
  const { status, stdout } = await runProgram('otpctl', ['recipe', 'check', '-', '--json', ...options], { input });
  return { status, ...JSON.parse(stdout) };
}

/** Imports both ways, requires that they agree, and gives the station's reply. */
async function importFile(name, file, settings = {}) {
  const body = { name, part: 'bq76952', file_base64: Buffer.from(file).toString('base64'), settings };
  const reply = await station.request('POST', '/recipes', { body });
  const sets = Object.entries(settings).flatMap(([field, value]) => ['--set', `${field}=${value}`]);
  const offline = await check(file, '--part', 'bq76952', ...sets);

  assert.deepEqual(offline.findings, reply.body.findings);
  assert.deepEqual([reply.status, offline.status], having('error', offline).length ? [422, 1] : [201, 0]);
  if (reply.status === 201) {
    assert.equal(offline.hash, reply.body.hash);
    assert.deepEqual(offline.settings, reply.body.settings);
  }
  return reply.body;
}

test('a file that a German spreadsheet saved as UTF-16 gives the hash of the clean one', async () => {
  const text = referenceFile.replaceAll(',', ';').replaceAll('.', ',').replaceAll('"', '');
  const clean = await importFile('clean', referenceFile);
  const resaved = await importFile('resaved', Buffer.from(`\ufeff${text}`, 'utf16le'));

  assert.match(clean.hash, /^[0-9a-f]{64}$/);
  assert.equal(resaved.hash, clean.hash);
});

test('otpctl takes a JSON request, and tells a bad file from a bad command line', async () => {
  const request = JSON.stringify({ name: 'pack', part: 'bq76952', gg_csv: referenceFile });
  assert.equal((await check(request)).hash, (await importFile('clean', referenceFile)).hash);

  const refusals = { too_large: ' '.repeat(2 ** 20 + 1), bad_file: '{"part": ', empty_file: '' };
  for (const [code, input] of Object.entries(refusals)) {
    const { status, findings } = await check(input, '--part', 'bq76952');
    assert.deepEqual([status, places(findings)], [1, [`null ${code}`]]);
  }
  assert.equal((await runProgram('otpctl', ['recipe', 'check', '-'], { input: referenceFile })).status, 2);
});

test('an error is printed with its line, field and fix', async () => {
  const input = 'Protections,OCD1,Threshold,33,mV\n';
  const { status, stdout } = await runProgram('otpctl', ['recipe', 'check', '-', '--part', 'bq76952'], { input });

  assert.equal(status, 1);
  assert.match(stdout, /^error: line 1: Protections:OCD1:Threshold: .*32 or 34 mV/);
});

test("a recipe's export and its board's read-back both import to its hash", async () => {
  const { hash } = await station.approvedRecipe({ name: 'exported' });
  const [record] = await station.run({ recipe: 'exported', units: [unit('EXPORTED', 1)] });

  for (const path of ['/recipes/exported/1/settings.gg.csv', `/records/${record.id}/readback.gg.csv`]) {
    assert.equal((await importFile('again', await station.get(path))).hash, hash, path);
  }
});

test('a part with no confirmed table is burnt from the table in its file', async () => {
  const gg_csv = [
    'Protections,OCC,Threshold,mV,U,1,0x00009280,20,2,62,ddd,x*2,x/2,,,2mV',
    'Settings,Manufacturing,Mfg Status Init,Hex,B,2,0x00009343,0040,0,0xffff,hhhh,x,x,,,Hex',
    'Settings,Configuration,Power Config,Hex,B,2,0x00009234,2982,0,0xffff,hhhh,x,x,,,Hex',
    'Settings,Protection,Protection Configuration,Hex,B,2,0x0000925f,0002,0,0x07ff,hhhh,x,x,,,Hex',
    'Settings,Permanent Failure,Enabled PF A,Hex,B,1,0x000092c0,00,0,0xff,hh,x,x,,,Hex',
    'Settings,Permanent Failure,Enabled PF B,Hex,B,1,0x000092c1,00,0,0xff,hh,x,x,,,Hex',
    'Settings,Permanent Failure,Enabled PF D,Hex,B,1,0x000092c3,00,0,0xff,hh,x,x,,,Hex',
    'Power,Shutdown,Shutdown Cell Voltage,mV,I,2,0x0000923f,0,0,32767,ddd,x,x,,,mV',
    'Power,Shutdown,Shutdown Stack Voltage,mV,I,2,0x00009241,6000,0,32767,ddd,x*10,x/10,,,10mV',
    'Power,Shutdown,Low V Shutdown Delay,s,U,1,0x00009243,1,0,63,ddd,x,x,,,s',
    'Power,Shutdown,Shutdown Temperature,°C,U,1,0x00009244,85,0,150,ddd,x,x,,,°C',
    'Power,Shutdown,Shutdown Temperature Delay,s,U,1,0x00009245,5,0,254,ddd,x,x,,,s',
    'Permanent Fail,SOCC,Threshold,userA,I,2,0x000092d4,10000,-32768,32767,ddd,x,x,,,userA',
    'Permanent Fail,SOCD,Threshold,userA,I,2,0x000092d7,-32000,-32768,32767,ddd,x,x,,,userA',
    'Security,Settings,Security Settings,Hex,B,1,0x00009256,00,0,0x07,hh,x,x,,,Hex',
    '',
  ].join('\n');
  const options = { device_number: '0x7697' };
  const recipe = await station.approvedRecipe({ name: 'own', part: 'bq76972', gg_csv, options });
  assert.ok(recipe.consents.some(({ code }) => code === 'unconfirmed_part'));

  const [record] = await station.run({ recipe: 'own', units: [unit('OWN', 1)] });
  assert.equal(record.verdict, 'pass', record.message);
  assert.equal((await station.get('/sim/boards/OWN')).otp['Protections:OCC:Threshold'], 10);
});

test('the reference file gives its published values', needsSamples, async () => {
  const { settings } = await importFile('reference', sample('reference-16s.gg.csv'));
  const native = Object.entries(JSON.parse(sample('reference-16s.native.json')));

  assert.deepEqual(settings, Object.fromEntries(native.map(([field, value]) => [field, Math.fround(value)])));
});

test('real exports of blank chips differ in nothing from a blank chip', needsSamples, async () => {
  await importFile('defaults', sample('rit-2022-01-defaults.gg.csv'));
  const tabs = await importFile('tabs', sample('rit-2022-04-Testing-tabs.gg.csv'));

  assert.match(having('note', tabs).find(({ code }) => code === 'gains_left_out').message, /\b20 /);
  for (const name of ['defaults', 'tabs']) {
    assert.deepEqual((await station.get(`/recipes/${name}/1/diff`)).differences, []);
  }
});

test("a real team's mistakes all come at once, and corrections let the file burn", needsSamples, async () => {
  const errors = ['35 out_of_range', ...[88, 200, 202, 205].map((line) => `${line} inexact_value`)];
  const file = sample('rit-2023-03-settings-spreadsheet.gg.csv');
  const refused = await importFile('real', file);

  assert.deepEqual(places(having('error', refused)), errors);
  assert.deepEqual(places(having('consent', refused)), ['90 reserved_bits', '111 reserved_bits']);
  const earlier = await importFile('real', sample('rit-2022-04-dev1_parameters.gg.csv'));
  assert.deepEqual(places(having('error', earlier)), errors);

  const corrected = await importFile('real', file, JSON.parse(sample('rit-2023-03-corrections.json')));
  assert.deepEqual(places(having('consent', corrected)), ['111 reserved_bits']);
  await station.approve(corrected);
  const [record] = await station.run({ recipe: 'real', units: [unit('REAL', 1)] });
  assert.equal(record.verdict, 'pass', record.message);
});

test('an obsolete export and the output of a script are refused by name', needsSamples, async () => {
  const obsolete = await importFile('old', sample('rit-2021-11-defaults-bqz0.28.gg.csv'));
  const script = await importFile('script', sample('rit-2022-04-output-script.gg.csv'));

  assert.deepEqual(places(obsolete.findings), ['10 obsolete_definition']);
  assert.deepEqual(places(script.findings), ['2 not_an_export']);
});
