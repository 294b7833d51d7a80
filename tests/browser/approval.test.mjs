import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';

import zh from '../../web/lang/zh.js';
import { pack } from '../system/support/packs.mjs';
import {
  audit,
  card,
  fieldOf,
  follow,
  goTo,
  MARKUP,
  newStation,
  press,
  printed,
  root,
  shows,
  visit,
} from './support/index.mjs';

const part = 'bq76952';
const example = (name) => JSON.parse(readFileSync(join(root, 'examples', name), 'utf8'));

/** The longest sheet: everything is on, and does all that it can. */
const everything = {
  'Settings:Protection:Enabled Protections A': 0xfc,
  'Settings:Protection:Enabled Protections B': 0xf7,
  'Settings:Protection:Enabled Protections C': 0xf6,
  'Settings:Permanent Failure:Enabled PF A': 0xdf,
  'Settings:Permanent Failure:Enabled PF B': 0x9f,
  'Settings:Permanent Failure:Enabled PF C': 0xff,
  'Settings:Permanent Failure:Enabled PF D': 0x01,
  'Settings:Protection:Protection Configuration': 0x0612,
  'Settings:Manufacturing:Mfg Status Init': 0x40,
  'Power:Shutdown:Shutdown Cell Voltage': 2300,
};

let station;

before(async () => {
  station = await newStation({ slots: 1 });
});

test('a version that changes no setting shows what it does change, and keeps its reasons', async (t) => {
  const unitFields = { 'Protections:COV:Threshold': { min: 82, max: 84 } };

  await station.approvedRecipe(pack('quiet'));
  await station.post('/recipes', { ...pack('quiet', {}, { unit_fields: unitFields }), part });
  // The draft in between must not hide the change.
  await station.post('/recipes', { ...pack('quiet', {}, { unit_fields: unitFields }), part });

  const page = await visit(t, station, '/recipes/quiet/3');
  await shows(card(page, 'What it changes'), /Data in each chip .* 4149\.2 mV to 4250\.4 mV/);
  await shows(card(page, 'Details'), /Keys Fixed .* 4149\.2 mV to 4250\.4 mV, set by each job/);
  await shows(card(page, 'What the pack will do'), '≥ 4.1492 … 4.2504 V');
  assert.doesNotMatch(await page.locator('main').innerText(), /No differences|Nothing needs/);
  await audit(page);

  await fieldOf(page, 'Reason or change number').fill(`ECN-7 ${MARKUP}`);
  await press(page, 'Approve');
  await shows(card(page, 'Details'), `Reason for approval ECN-7 ${MARKUP}`);
  await press(page, 'Retire');
  await fieldOf(page, 'Reason or change number').fill('New cells');
  await press(page.getByRole('dialog'), 'Retire');
  await shows(card(page, 'Details'), 'Reason for retirement New cells');
});

test('the uploader is told of the second person, and gets no button', async (t) => {
  const strict = await newStation({ slots: 1, config: '[station]\nsecond_person = yes\n' });

  await strict.post('/recipes', { ...pack('mine'), part });
  const page = await visit(t, strict, '/recipes/mine/1');
  await shows(card(page, 'Approval'), 'another person approves it');
  assert.equal(await page.getByRole('button', { name: 'Approve' }).count(), 0);
});

test("each family's sheet prints on one page, in both languages", async (t) => {
  const recipes = [
    { ...pack('full', everything), part },
    example('bq76907-6s.json'),
    example('bq79616-chain.json'),
  ];

  for (const recipe of recipes) await station.post('/recipes', recipe);
  for (const locale of ['en-US', 'zh-CN']) {
    const page = await visit(t, station, '/', { locale });

    for (const { name } of recipes) {
      await goTo(page, `/recipes/${name}/1/protections`);
      await shows(page.locator('.sheet'), name);
      await audit(page);
      for (const format of ['A4', 'Letter']) {
        const { sheets, text } = await printed(page, format);
        assert.equal(sheets, 1, `${name} in ${locale} on ${format}`);
        assert.match(text, /OV [\d.]+ V/);
      }
    }
  }
});

test('a sense resistor that the viewer gives turns millivolts into amperes', async (t) => {
  await station.post('/recipes', { name: 'small', part: 'bq76905' });
  const page = await visit(t, station, '/recipes/small/1', { allowErrors: /status of 400/ });

  await follow(page, "Print, or give the board's components");
  await shows(page.locator('.sheet'), /Sense resistor not known .* ≥ 10 mV/);
  await fieldOf(page, 'Sense resistor, mΩ').fill('much');
  await press(page, 'Show');
  await shows(page.getByRole('alert'), 'sense_mohm must be a number');
  await fieldOf(page, 'Sense resistor, mΩ').fill('0,5');
  await press(page, 'Show');
  await shows(page.locator('.sheet'), /0\.5 mΩ · as given .* ≥ 20 A \(10 mV\)/);
});

test("every word and note of the families' sheets is in Chinese", () => {
  const source = ['recipe/sheet.c', ...['bq769x2', 'bq7690x', 'bq7961x'].map((f) => `${f}/describe.c`)]
    .map((file) => readFileSync(join(root, 'lib', file), 'utf8'))
    .join();
  const members = ['cell_voltages', 'unit_fields'];
  const codes = [...source.matchAll(/"(\w*[a-z]_\w+|\w+_[a-z]\w*)"/g)].map(([, code]) => code);

  assert.ok(codes.includes('opens_CHG') && codes.includes('blank_gain'));
  assert.deepEqual(
    codes.filter((code) => !zh.station.sheet[code] && !members.includes(code)),
    [],
  );
});
