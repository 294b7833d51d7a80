// Settings in real units, their differences, and their export.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, test } from 'node:test';

import { assertProblem, referenceFile, startStation, unit } from './support/index.mjs';

const COV = 'Protections:COV:Threshold';
const ENABLED = 'Settings:Protection:Enabled Protections A';

const station = await startStation();
after(() => station.stop());

await station.approvedRecipe({ settings: { [COV]: 84 } });
await station.approvedRecipe({ settings: { [COV]: 83, [ENABLED]: '0x8c' } });
await station.put('/sim/boards/GONE', { faults: ['absent'] });
const [burnt, unread] = await station.run({
  recipe: 'pack',
  units: [unit('A', 1), unit('GONE', 2)],
});

const differences = async (path) => (await station.get(path)).differences;
const byName = ({ fields }) => Object.fromEntries(fields.map((field) => [field.field, field]));

test("a recipe's and a record's fields have values in real units and bit names", async () => {
  for (const path of ['/recipes/pack/2/fields', `/records/${burnt.id}/fields`]) {
    const fields = byName(await station.get(path));
    assert.deepEqual([fields[COV].value, fields[COV].shown], [83, '4199.8 mV']);
    assert.equal(fields[ENABLED].shown, '0x8C (SCD, COV, CUV)');
    assert.equal(fields['Security:Keys:Unseal Key Step 1'].value, null);
  }
  assert.equal(byName(await station.get('/recipes/pack/1/fields'))[ENABLED].value, null);
});

test('a recipe is compared with a blank chip, or with another version', async () => {
  const [only, ...rest] = await differences('/recipes/pack/1/diff');
  assert.deepEqual(
    [only.field, only.from, only.to, only.to_shown, rest],
    [COV, 86, 84, '4250.4 mV', []],
  );

  for (const query of ['version=1', 'recipe=pack&version=1']) {
    const rows = await differences(`/recipes/pack/2/diff?${query}`);
    assert.deepEqual(rows.map(({ field, from, to, bits }) => [field, from, to, bits]).sort(), [
      [COV, 84, 83, []],
      [ENABLED, null, 0x8c, [{ name: 'CUV', from: 0, to: 1 }]],
    ]);
  }
});

test('a recipe is compared with what a chip held', async () => {
  assert.deepEqual(await differences(`/recipes/pack/2/diff?record=${burnt.id}`), []);
  const rows = await differences(`/recipes/pack/1/diff?record=${burnt.id}`);
  assert.deepEqual(rows.map(({ field, to }) => [field, to]).sort(), [
    [COV, 83],
    [ENABLED, 0x8c],
  ]);
});

test('a comparison that cannot be made is refused', async () => {
  const cases = [
    [`/recipes/pack/1/diff?record=${unread.id}`, 409, 'no_readback'],
    [`/records/${unread.id}/readback.gg.csv`, 409, 'no_readback'],
    ['/recipes/pack/1/diff?record=99', 404, 'unknown_record'],
    ['/recipes/pack/1/diff?version=9', 404, 'unknown_recipe'],
    ['/recipes/pack/1/diff?recipe=pack', 400, 'bad_request'],
    ['/recipes/pack/1/diff?version=2&record=1', 400, 'bad_request'],
    [`/records/${burnt.id}/fields?device=1`, 400, 'bad_request'],
    ['/recipes/pack/1/settings.c', 404, 'no_c_export'],
  ];
  for (const [path, status, code] of cases)
    assertProblem(await station.request('GET', path), status, code);
});

test('an exported recipe imports to the same hash', async () => {
  const recipe = await station.approvedRecipe({ name: 'réf "16"' });
  const file = await station.request(
    'GET',
    `/recipes/${encodeURIComponent(recipe.name)}/1/settings.gg.csv`,
  );
  assert.equal(file.headers['content-disposition'], 'attachment; filename="r__f__16_-1.gg.csv"');
  assert.equal(
    (await station.post('/recipes?check=true&part=bq76952', file.bytes)).hash,
    recipe.hash,
  );
});

test('an exported read-back imports to what the chip held', async () => {
  const file = await station.get(`/records/${burnt.id}/readback.gg.csv`);
  const { settings } = await station.post('/recipes?check=true&part=bq76952', file);
  assert.ok(Object.keys(settings).length > 200);
  for (const [field, value] of Object.entries(settings))
    assert.equal(value, burnt.readback[field], field);
});

test("a BQ7690x recipe's C table compiles", async () => {
  const field = 'Protections:Cell Voltage:Cell Overvoltage Protection Threshold';
  await station.approvedRecipe({ name: 'small', part: 'bq76907', settings: { [field]: 0x1068 } });
  const input = await station.get('/recipes/small/1/settings.c');
  assert.match(input, /{0x68, 0x10}/);
  execFileSync('cc', ['-Wall', '-Werror', '-fsyntax-only', '-xc', '-'], { input });
});

test('each device of a chain has its own read-back', async () => {
  const request = {
    name: 'chain',
    part: 'bq79616',
    settings: { OV_THRESH: 0x23 },
    options: { devices: 2 },
  };
  await station.approvedRecipe(request);
  const [{ id, devices }] = await station.run({ recipe: 'chain', units: [unit('CHAIN', 3)] });
  assert.equal(devices.length, 2);
  for (const { address, readback } of devices) {
    const { fields } = await station.get(`/records/${id}/fields?device=${address}`);
    const read = fields.filter(({ value }) => value !== null);
    assert.deepEqual(Object.fromEntries(read.map(({ field, value }) => [field, value])), readback);
  }
});

test('a part lists the options that its recipes take', async () => {
  const { options } = await station.get('/parts/bq79616');
  assert.deepEqual(
    [options[0].name, options[0].default, options[1].default],
    ['devices', 1, false],
  );
  assert.equal((await station.get('/parts/bq76972')).options[0].name, 'device_number');
});

test("JSON can carry a file's own bytes", async () => {
  const check = (more) =>
    station.request('POST', '/recipes?check=true', { body: { part: 'bq76952', ...more } });
  const file_base64 = Buffer.from(`\uFEFF${referenceFile}`, 'utf16le').toString('base64');
  const [encoded, plain] = [await check({ file_base64 }), await check({ gg_csv: referenceFile })];
  assert.deepEqual([encoded.status, encoded.body.hash], [200, plain.body.hash]);

  for (const wrong of [{ file_base64: '*' }, { file_base64: 7 }, { file_base64, gg_csv: 'x' }]) {
    assert.equal(assertProblem(await check(wrong), 400, 'bad_request').member, 'file_base64');
  }
});
