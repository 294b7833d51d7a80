import assert from 'node:assert/strict';
import { test } from 'node:test';

import {
  audit,
  card,
  fieldOf,
  follow,
  newStation,
  press,
  shows,
  unit,
  visit,
} from './support/index.mjs';

test('the charts show yield, causes, slots and cycle time, and lead to the records', async (t) => {
  const station = await newStation({ slots: 2 });
  const page = await visit(t, station, '/quality');
  await shows(page.locator('main'), 'No records match.');

  await station.approvedRecipe();
  for (const [round, fault] of ['hot', 'drops_write', 'drops_write', null].entries()) {
    if (fault) await station.put(`/sim/boards/B${round}`, { faults: [fault] });
    await station.run({
      recipe: 'pack',
      work_order: `WO-${round}`,
      units: [unit(`A${round}`, 1), unit(`B${round}`, 2)],
    });
  }
  await station.put('/sim/boards/B0', { faults: [] });
  await station.run({ recipe: 'pack', units: [unit('B0', 2)] });

  await press(page, 'Show');
  await shows(page.locator('.figures'), 'First-pass yield 62.5% Final yield 75% Boards 8');
  await shows(card(page, 'Failure Pareto'), 'A setting was not stored 2 · 66.6% Too hot 1 · 100%');
  await shows(card(page, 'First-pass yield by slot'), 'Slot 1 100% · 4 / 4 Slot 2 25% · 1 / 4');
  await shows(card(page, 'Cycle time'), /Passes counted: 6 .* Median 1\.\d+ s/);
  const widths = await card(page, 'First-pass yield by slot')
    .locator('.track span')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().width));
  assert.equal(Math.round(widths[0] / widths[1]), 4);

  await page.getByText('As a table').click();
  const boards = await card(page, 'Yield over time').locator('td:nth-child(2)').allInnerTexts();
  assert.equal(
    boards.map(Number).reduce((a, b) => a + b),
    8,
  );
  assert.equal(await page.locator('.plot .step').count(), boards.length);
  await audit(page);
  await page.setViewportSize({ width: 360, height: 740 });
  await audit(page);

  await fieldOf(page, 'Period').selectOption('all');
  await fieldOf(page, 'Work order').fill('WO-1');
  await press(page, 'Show');
  await shows(page.locator('.figures'), 'First-pass yield 50%');
  await follow(page, 'A setting was not stored');
  await shows(page.locator('tbody'), /^#\d B1 FAIL [^#]*$/);
});
