import assert from 'node:assert/strict';
import { test } from 'node:test';

import {
  audit,
  card,
  fieldOf,
  follow,
  goTo,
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
  await station.run({ recipe: 'pack', mode: 'verify', units: [unit('BLANK', 1)] });

  await press(page, 'Show');
  await shows(page.locator('main'), '6 passed · 2 not passed · attempts: 10');
  await shows(page.locator('.figures'), 'First-pass yield 62.5% Final yield 75% Boards 8');
  await shows(card(page, 'Failure Pareto'), /stored 2 · 50% .* Too hot 1 · 100%/);
  await shows(card(page, 'First-pass yield by slot'), 'Slot 1 100% · 4 / 4 Slot 2 25% · 1 / 4');
  await shows(card(page, 'Cycle time'), /Passes counted: 6 .* Median 1\.\d+ s/);
  const widths = await card(page, 'First-pass yield by slot')
    .locator('.track span')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().width));
  assert.equal(Math.round(widths[0] / widths[1]), 4);

  await card(page, 'Yield over time').getByText('As a table').click();
  const boards = await card(page, 'Yield over time').locator('td:nth-child(2)').allInnerTexts();
  assert.equal(
    boards.map(Number).reduce((a, b) => a + b),
    8,
  );
  assert.equal(await page.locator('.plot .step').count(), boards.length);

  const charts = card(page, 'Control charts by slot');
  await shows(card(page, 'Capability'), /Ppk Cpk .*Stack voltage 8 /);
  await shows(charts, /Slot 1 Boards 4 · mean [\d,.]+ mV .* Slot 2 Boards 4 /);
  assert.equal(await charts.locator('.point').count(), 8);
  await fieldOf(charts, 'Measurement').selectOption('die_temperature');
  await shows(charts, /Slot 2 Boards 4 · mean 2[\d.]+ °C/);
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

test("times and shifts are the station's, wherever the browser is", async (t) => {
  /** As the clocks of Kolkata show it. */
  const local = (time) => new Date(time + 5.5 * 3_600_000).toISOString().replace('T', ' ');
  const start = local(Date.now() - 3_600_000);
  const station = await newStation({
    slots: 1,
    config: `[station]\ntime_zone = Asia/Kolkata\nshifts = A_team ${start.slice(11, 16)}`,
  });
  await station.approvedRecipe();
  const [record] = await station.run({ recipe: 'pack', units: [unit('A1', 1)] });
  const finished = local(Date.parse(record.finished_at)).slice(0, 19);
  const page = await visit(t, station, '/', {
    timezoneId: 'America/Los_Angeles',
    allowErrors: /status of 400/,
  });
  const shift = `A_team ${start.slice(11, 16)}–${start.slice(11, 16)}`;

  await shows(card(page, shift), 'Boards: 1 First pass 100%');
  await follow(page, 'Boards: 1');
  await shows(page.locator('main'), /Asia\/Kolkata .* 1 passed/);

  await fieldOf(page, 'Period').selectOption(shift);
  await fieldOf(page, 'Day on which it starts').fill(start.slice(0, 10));
  await press(page, 'Show');
  await page.waitForURL(/A_team/);
  await follow(page, 'Slot 1');
  await shows(page.locator('tbody'), finished);

  await fieldOf(page, 'Period').selectOption('all');
  await fieldOf(page, 'To').fill(start.slice(0, 16));
  await press(page, 'Search');
  await shows(page.locator('main'), 'No records match.');

  await goTo(page, '/quality?from=20/12/2026');
  await shows(page.getByRole('main').getByRole('alert'), /year first/);
  assert.equal(await fieldOf(page, 'From').inputValue(), '20/12/2026');
});
