import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';

import en from '../../web/lang/en.js';
import zh from '../../web/lang/zh.js';
import {
  audit,
  card,
  goTo,
  newStation,
  press,
  root,
  shows,
  tile,
  unit,
  visit,
} from './support/index.mjs';

const CHINESE = /\p{Script=Han}/u;

let station;

before(async () => {
  station = await newStation({ slots: 1 });
});

function sources(folder, suffix) {
  const files = readdirSync(join(root, folder), { recursive: true });

  return files
    .filter((file) => file.endsWith(suffix) && !file.startsWith('lang/'))
    .map((file) => readFileSync(join(root, folder, file), 'utf8'))
    .join('\n');
}

/** Each key, with its text's placeholders. */
function outline({ text, terms }) {
  return Object.entries({ text, ...terms })
    .flatMap(([kind, table]) =>
      Object.entries(table).map(
        ([key, words]) => `${kind}.${key} ${words.match(/{\w+}/g)?.sort() ?? ''}`,
      ),
    )
    .sort();
}

const untranslated = (codes, table) =>
  [...new Set(codes)].filter((code) => !CHINESE.test(table[code]));

test('the languages have the same keys and placeholders, and every text is used', () => {
  const code = sources('web', '.js');

  assert.deepEqual(outline(zh), outline(en));
  assert.deepEqual(untranslated(Object.keys(en.text), zh.text), []);
  assert.deepEqual(
    Object.keys(en.text).filter((key) => !code.includes(`'${key}'`)),
    [],
  );
});

test('every cause has a title in Chinese, and a translation of its present advice', async () => {
  const causes = (await station.get('/codes')).codes;
  const codes = causes.map(({ code }) => code);

  assert.deepEqual(untranslated(codes, zh.terms.cause), []);
  assert.deepEqual(untranslated(codes, zh.station.advice), []);
  assert.deepEqual(Object.keys(zh.station.advice).sort(), codes.sort());
  // If this fails, change the advice in every file of web/lang.
  assert.deepEqual(
    en.station.advice,
    Object.fromEntries(causes.map(({ code, advice }) => [code, advice])),
  );
});

test('every reason why a board may not go on is in Chinese', async () => {
  const { components } = await station.get('/openapi.json');
  const [reasons] = Object.values(components.schemas).flatMap(
    ({ properties }) => properties?.reasons ?? [],
  );

  assert.deepEqual(untranslated(reasons.items.enum, zh.terms.reason), []);
});

test("every step of a flow, and every part's option, has a name in Chinese", async () => {
  const tables = sources('lib', '.c').match(/struct otp_step \w+\[\] = {.*?};/gs);
  const steps = [
    ...tables.join().matchAll(/{"(\w+)",/g),
    ...sources('daemon', '.c').matchAll(/->step = "(\w+)"/g),
  ].map(([, name]) => name);
  const options = (await station.get('/parts')).parts.flatMap((part) => part.options);

  assert.ok(steps.includes('burn') && steps.includes('store'));
  assert.deepEqual(untranslated(steps, zh.terms.step), []);
  assert.deepEqual(
    untranslated(
      options.map(({ name }) => name),
      zh.terms.name,
    ),
    [],
  );
});

test('a Chinese browser gets Chinese, and a choice of language is kept', async (t) => {
  await station.approvedRecipe();
  await station.put('/sim/boards/HOT', { faults: ['hot'] });
  const [record] = await station.run({ recipe: 'pack', units: [unit('HOT', 1)] });
  const page = await visit(t, station, '/', { locale: 'zh-CN' });

  await shows(tile(page, 1), 'HOT 异常 温度过高 请待电路板冷却后重新运行。');
  await shows(page.getByRole('banner'), '模拟工站');
  assert.equal(await page.locator('html').getAttribute('lang'), 'zh-CN');
  await goTo(page, `/records/${record.id}`);
  await shows(card(page, '步骤'), /上电 \d+ ms .* 失败/);
  await shows(card(page, '测量值'), /芯片温度 .* 超限/);
  await audit(page);

  await press(page, 'English');
  await shows(card(page, 'Steps'), /Powering on \d+ ms .* Failed/);
  await page.reload();
  await shows(page.locator('h1'), `Record ${record.id}`);
});
