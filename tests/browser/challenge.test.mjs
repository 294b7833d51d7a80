// Challenge boards and a work order's report; and whole Chinese for what an operator is told.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';

import { product } from '../system/support/line.mjs';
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
  saved,
  shows,
  tile,
  unit,
  visit,
} from './support/index.mjs';
import { openOperator, reply, scan } from './support/operator.mjs';

// Alarms leave the tiles of a smaller screen no room for their advice.
const viewport = { width: 1920, height: 1080 };

let station;

before(async () => {
  station = await newStation({
    config: '[station]\nchallenge_interval_s = 28800\nchallenge_stop = yes\n',
    slots: 4,
  });
  await station.approvedRecipe(product('nmc', 85));
  await station.put('/sim/boards/HOT', { faults: ['hot'] });
  const units = [unit('GOOD', 1), unit('A', 2), unit('HOT', 3)];
  await station.run({ recipe: 'nmc', work_order: 'WO/1', units });
  for (const slot of [1, 2, 3]) await station.post(`/slots/${slot}/unload`);
  await station.put('/standing-order', { recipe: 'nmc', work_order: 'WO/1' });
});

test('quality registers a board, and every slot stops for its check', async (t) => {
  const page = await visit(t, station, '/quality', { viewport });

  await follow(page, 'Challenge boards');
  await fieldOf(page, 'Serial').fill('GOOD');
  await fieldOf(page, 'Recipe').selectOption({ index: 1 });
  await fieldOf(page, 'Expected result').selectOption({ label: 'PASS: Verified' });
  await fieldOf(page, 'Note').fill(MARKUP);
  await press(page, 'Register');
  await shows(page.getByRole('group', { name: 'Challenge boards' }), MARKUP);
  await shows(card(page, 'Checks of the slots'), /1 Check overdue ?STOPPED — GOOD/);
  await audit(page);
  await goTo(page, '/');
  await shows(tile(page, 4), 'STOPPED Check overdue Scan into this slot: GOOD.');
});

test('an operator reads each refusal, alarm and advice whole in Chinese', async (t) => {
  await station.put('/challenge-boards/BAD', {
    recipe: 'nmc',
    verdict: 'fail',
    code: 'other_image',
  });
  await station.post('/serials/HELD/hold', { reason: MARKUP });
  await station.post('/slots/4/disable', { reason: 'Bent pin' });
  const page = await openOperator(t, station, { locale: 'zh-CN', viewport });

  await scan(page, 'SLOT-1', 'NEW');
  await shows(reply(page), /^NEW 被拒绝。 槽位 1 已停线，点检后才能恢复。请在此槽位扫描点检板：GOOD, BAD。$/);
  await scan(page, 'SLOT-1', 'GOOD');
  await shows(tile(page, 1), '点检正确 校验通过 请在此槽位扫描点检板：BAD。');
  await scan(page, 'SLOT-2', 'BAD');
  await shows(tile(page, 2), '点检错误 预期：芯片已有其他设置。实际：未烧录。 槽位对此点检板的判定错误。');
  await scan(page, 'SLOT-3', 'HELD');
  await shows(reply(page), `HELD 已被冻结，原因：${MARKUP}。`);
  await shows(tile(page, 4), '槽位 4 已停用，原因：Bent pin。');
  await shows(page.locator('.alarms'), '槽位 2 已停线：点检板 BAD 的结果错误（记录 5）。');
  assert.equal(await page.locator('main [lang=en]').count(), 0);
  await audit(page);
});

test("one button gives a work order's report, which prints and has the export", async (t) => {
  const page = await visit(t, station);

  await follow(card(page, 'Work orders'), 'Work order report');
  await shows(page.locator('.report'), /Boards 3 Boards passed 2 Boards not passed 1/);
  await shows(page.locator('.report'), 'A challenge check was wrong in these slots: 2.');
  await audit(page);

  const { name, text } = await saved(page, 'Signed NDJSON');
  const { digest } = JSON.parse(text.trim().split('\n').at(-1)).export;
  assert.equal(name, 'WO_1.ndjson');
  assert.match((await printed(page)).text, new RegExp(`of the station: .*HOT.*${digest}`, 's'));
  await page.setViewportSize({ width: 360, height: 720 });
  await audit(page);
});

test('slips in a filter, and the entries about challenge boards, are in Chinese', async (t) => {
  const page = await visit(t, station, '/audit?action=challenge', {
    locale: 'zh-CN',
    allowErrors: /400/,
  });

  assert.equal(await fieldOf(page, '事件').inputValue(), 'challenge');
  await shows(page.getByRole('table'), /判定 合格 ?结果说明 校验通过/);
  await goTo(page, '/quality?from=20.12.2026');
  await shows(page.getByRole('alert'), /^ ?无法识别日期或时间.*22:00。$/);
  await goTo(page, '/recall?field=COVThreshold&min=4.1');
  await shows(page.getByRole('alert'), /请同时填写单位 mV。$/);
});
