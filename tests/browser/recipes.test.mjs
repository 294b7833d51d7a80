import assert from 'node:assert/strict';
import { join } from 'node:path';
import { before, test } from 'node:test';

import { armed, CUV, pack } from '../system/support/packs.mjs';
import {
  audit,
  card,
  fieldOf,
  follow,
  goTo,
  MARKUP,
  newStation,
  press,
  referenceFile,
  root,
  saved,
  shows,
  visit,
} from './support/index.mjs';

const part = 'bq76952';

let station;

before(async () => {
  station = await newStation({ slots: 1 });
});

const save = (page) => press(page, 'Check and save as a draft');

async function drop(page, name, bytes) {
  const dataTransfer = await page.evaluateHandle(
    ([fileName, content]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(content)], fileName));
      return transfer;
    },
    [name, [...bytes]],
  );

  await page.locator('.drop-zone').dispatchEvent('drop', { dataTransfer });
}

test('a dropped file is refused by line, mended, compared with a blank chip and approved', async (t) => {
  const page = await visit(t, station, '/recipes', { allowErrors: /status of 422/ });
  const broken = referenceFile.replace('"Cell 3 Gain","0"', '"Cell 3 Gain","abc"');
  const line = broken.split('\n').findIndex((text) => text.includes('abc')) + 1;

  await shows(page.locator('main'), 'There is no recipe yet');
  await follow(page, 'New recipe');
  await drop(page, `${MARKUP}.gg.csv`, Buffer.from(broken));
  await shows(page.locator('.drop-zone'), `${MARKUP}.gg.csv`);
  await fieldOf(page, 'Name').fill('dropped');
  await fieldOf(page, 'Part').selectOption('bq76952');
  await page.getByLabel("Store each board's serial").check();
  await save(page);
  await shows(card(page, 'Findings'), `${line} Error Calibration:Voltage:Cell 3 Gain`);
  assert.deepEqual((await station.get('/recipes')).recipes, []);
  await audit(page);

  await drop(page, 'as Windows saves it.gg.csv', Buffer.from(`\uFEFF${referenceFile}`, 'utf16le'));
  await save(page);
  await shows(page.locator('h1'), 'dropped v1 Draft');
  const stored = await station.get('/recipes/dropped/1');
  const clean = await station.post('/recipes?check=true', { ...pack('clean'), part });
  assert.deepEqual(stored.settings, clean.settings);
  assert.deepEqual(stored.manu_data, [{ field: 'serial', length: 30 }, { field: 'crc16' }]);
  await shows(card(page, 'What it changes'), 'Protections:CUV:Threshold 2530 mV 2833.6 mV');

  await press(page, 'Approve');
  await shows(page.locator('h1'), 'dropped v1 Approved');
  await follow(page, 'New version');
  assert.deepEqual(JSON.parse(await fieldOf(page, 'More, as JSON').inputValue()), {
    manu_data: stored.manu_data,
  });
  await follow(page, 'Recipes');
  await shows(page.locator('tbody'), 'dropped v1 Approved BQ76952');
  await audit(page);
});

test('a new version shows what it changes, needs each consent, and can be retired', async (t) => {
  await station.approvedRecipe(pack('risky'));
  const { findings } = await station.post('/recipes', {
    ...pack('risky', { ...armed, [CUV]: 60 }),
    part,
  });
  const codes = findings.filter(({ severity }) => severity === 'consent').map(({ code }) => code);
  const page = await visit(t, station, '/recipes/risky/2');
  const changes = card(page, 'What it changes');

  await shows(
    changes,
    /Settings that differ: 3 .* PF_FUSE 0→1 .* Protections:CUV:Threshold 2833\.6 mV 3036 mV/,
  );
  await fieldOf(page, 'Compared with').selectOption({ label: 'A blank chip' });
  await shows(changes, 'Protections:CUV:Threshold 2530 mV 3036 mV');
  await audit(page);

  const boxes = await card(page, 'Approval').getByRole('checkbox').all();
  assert.equal(boxes.length, 2);
  for (const box of boxes) {
    assert.ok(await page.getByRole('button', { name: 'Approve' }).isDisabled());
    await box.check();
  }
  await press(page, 'Approve');
  await shows(page.locator('h1'), 'Approved');
  const { consents } = await station.get('/recipes/risky/2');
  assert.deepEqual(consents.map(({ code }) => code).sort(), codes.sort());

  await press(page, 'Retire');
  await press(page.getByRole('dialog'), 'Retire');
  await shows(page.locator('h1'), 'risky v2 Retired');
});

test('a required product is entered, shown, and offered for the next version', async (t) => {
  const page = await visit(t, station, '/recipes/new', { allowErrors: /status of 422/ });

  await fieldOf(page, 'Name').fill('labelled');
  await fieldOf(page, 'Part').selectOption(part);
  await fieldOf(page, 'Required GTIN').fill('9506000134353');
  await save(page);
  await shows(page.locator('main'), 'wrong check digit');
  await fieldOf(page, 'Required GTIN').fill('9506000134352');
  await fieldOf(page, 'Required part number').fill('BMS-A\n\n<b>B</b>');
  await save(page);
  await shows(card(page, 'Details'), 'GTIN 09506000134352 Required part number BMS-A, <b>B</b>');

  await page.getByText('New version').click();
  assert.equal(await page.locator('[name=part_number]').inputValue(), 'BMS-A\n<b>B</b>');
});

test('the form offers the options of each part, and takes a recipe in JSON', async (t) => {
  const page = await visit(t, station, '/recipes/new');

  await fieldOf(page, 'Name').fill('chain');
  await fieldOf(page, 'Part').selectOption('bq79616');
  await fieldOf(page, 'Devices in the chain').fill('4');
  await fieldOf(page, 'More, as JSON').fill('{"settings": ');
  await save(page);
  await shows(page.locator('main'), 'must be a JSON object');
  await fieldOf(page, 'More, as JSON').fill('{"settings": {"OV_THRESH": "0x23"}}');
  await save(page);
  await shows(card(page, 'Details'), 'Devices in the chain 4');

  await goTo(page, '/recipes/new');
  await fieldOf(page, 'Name').fill('ram');
  await page.locator('input[type=file]').setInputFiles(join(root, 'examples/bq76907-6s.json'));
  await shows(page.locator('main'), 'Its settings are lost at power-off');
  await save(page);
  await shows(page.locator('main'), /^ram v1 .* Its settings are lost at power-off/);
  const table = await saved(page, 'C table');
  assert.deepEqual(table, {
    name: 'ram-v1.c',
    text: await station.get('/recipes/ram/1/settings.c'),
  });
  await page.getByText('All settings').click();
  await shows(page.locator('details'), 'Vcell Mode');
});

test('the page takes a recipe as the station shows it, and a file of settings with comments', async (t) => {
  const limits = '"unit_fields": {"BoardOffset": {"min": -5.0, "max": 5}}';
  const body = `{"name": "shown", "part": "bq76952", "settings": {"CUVThreshold": 55}, ${limits}}`;
  const shown = await station.request('POST', '/recipes', { body, headers: { 'content-type': 'application/json' } });
  const page = await visit(t, station, '/recipes/new');
  const choose = (name, buffer) =>
    page.locator('input[type=file]').setInputFiles({ name, mimeType: 'application/json', buffer });

  await choose('shown.json', shown.bytes);
  await page.waitForFunction(() => document.querySelector('[name=name]').value === 'shown');
  await save(page);
  await shows(page.locator('main'), /^shown v2 /);
  assert.equal((await station.get('/recipes/shown/2')).hash, shown.body.hash);

  await follow(page, 'Recipes');
  await follow(page, 'New recipe');
  await fieldOf(page, 'Part').selectOption('bq76952');
  await choose('firmware.json', Buffer.from('// pack A\n{CUVThreshold: 0x38}'));
  await page.waitForFunction(() => document.querySelector('[name=name]').value === 'firmware');
  await save(page);
  await shows(page.locator('main'), /^firmware v1 /);
  assert.deepEqual((await station.get('/recipes/firmware/1')).settings, { [CUV]: 56 });
});
