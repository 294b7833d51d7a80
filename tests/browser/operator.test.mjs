import assert from 'node:assert/strict';
import { before, test } from 'node:test';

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
  shows,
  tile,
  unit,
  until,
} from './support/index.mjs';
import { loadedSerials, NOW, openOperator, recordTones, reply, scan } from './support/operator.mjs';

let station;

before(async () => {
  station = await newStation({ slots: 4, config: '[group A]\nslots = 1, 2\n' });
  await station.approvedRecipe();
});

async function openPage(t, order, options) {
  await (order
    ? station.put('/standing-order', { recipe: 'pack', work_order: 'WO-7' })
    : station.delete('/standing-order'));
  return openOperator(t, station, options);
}

test('queued units run on two scans each, wherever the focus was and whatever ends a scan', async (t) => {
  await station.post('/jobs', { recipe: 'pack', units: [{ serial: MARKUP }, { serial: 'Q/2 b' }] });
  const page = await openPage(t, false);

  await page.getByRole('link', { name: 'Slot labels' }).focus();
  await scan(page, 'SLOT-2');
  await shows(page.getByRole('status'), 'Scan the board in slot 2');
  await scan(page, MARKUP);
  for (const text of ['SLOT-1', ' Q/2 b ']) {
    await page.keyboard.type(text);
    await page.keyboard.press('Tab');
  }
  await shows(tile(page, 2), `${MARKUP} PASS`);
  await shows(tile(page, 1), 'Q/2 b PASS');
  await shows(reply(page), 'Q/2 b started in slot 1.');
  await audit(page);
});

test('with no MES, boards run once a recipe and a work order are chosen, to a sound', async (t) => {
  const page = await openPage(t, false);
  const tones = await recordTones(page);

  await press(page, 'Choose a recipe');
  await fieldOf(page, 'Recipe').selectOption({ label: 'pack v1 · BQ76952' });
  await fieldOf(page, 'Work order').focus();
  await scan(page, 'WO-9', 'LOT-3', 'Li Na');
  await audit(page);
  await page.keyboard.press('Enter');
  await shows(card(page, 'Standing order'), 'Work order WO-9 Lot LOT-3 Operator Li Na');
  await page.getByRole('dialog').waitFor({ state: 'detached' });

  await scan(page, 'SLOT-1', 'QUIET');
  await shows(card(page, 'Latest results'), 'PASS QUIET');
  assert.deepEqual(await tones(), []);
  const [record] = (await station.get('/records?serial=QUIET')).records;
  assert.deepEqual(
    [record.slot, record.work_order, record.lot, record.operator],
    ['1', 'WO-9', 'LOT-3', 'Li Na'],
  );

  await page.getByLabel('Sound').check();
  await station.put('/sim/boards/SOUR', { faults: ['drops_write'] });
  await scan(page, 'SLOT-1', 'SWEET');
  await shows(card(page, 'Latest results'), 'PASS SWEET');
  assert.deepEqual(await tones(), [880, 1320]);
  await scan(page, 'SLOT-1', 'SOUR');
  await shows(card(page, 'Latest results'), 'FAIL SOUR');
  assert.deepEqual(await tones(), [330, 220]);

  await press(page, 'End');
  await shows(card(page, 'Standing order'), 'only queued units run');
  await scan(page, 'SLOT-1', 'STRAY');
  await shows(reply(page), 'STRAY has not started');
  await shows(tile(page, 1), 'STRAY Waiting');
  await scan(page, 'SLOT-1');
  await shows(tile(page, 1), 'Empty');
});

test('a mis-scan loads nothing, and ends the choice of slot', async (t) => {
  const page = await openPage(t, true);
  const mishaps = [
    [() => scan(page, 'SLOT-9'), 'SLOT-9 is not a slot of this station'],
    [() => scan(page, 'A1SLOT-2'), 'A1SLOT-2 is not a slot of this station'],
    [() => scan(page, 'slot-2'), 'Caps Lock'],
    [() => scan(page, 'WO-7'), 'WO-7 is a work order'],
    [() => page.keyboard.press('Escape'), 'The choice of slot 1 has ended'],
    [() => page.getByLabel('Sound').focus(), 'The choice of slot 1 has ended'],
    [() => page.clock.fastForward(30_000), 'The choice of slot 1 has ended'],
    [
      async () => {
        const session = await page.context().newCDPSession(page);
        await session.send('Input.imeSetComposition', {
          text: 'a',
          selectionStart: 1,
          selectionEnd: 1,
        });
        await page.keyboard.insertText('啊1');
        await page.keyboard.press('Enter');
      },
      'An input method',
    ],
  ];

  for (const [mishap, complaint] of mishaps) {
    await scan(page, 'SLOT-1');
    await shows(page.getByRole('status'), 'slot 1');
    await mishap();
    await shows(reply(page), complaint);
    await scan(page, 'A1');
    await shows(reply(page), 'A1 was ignored');
  }
  assert.deepEqual(await loadedSerials(station, 'A1'), []);

  await scan(page, 'SLOT-1', 'SLOT-3', 'A1', 'A2');
  await shows(reply(page), 'A2 was ignored');
  assert.deepEqual(await loadedSerials(station, 'A'), ['3 A1']);
});

test("a neighbour's serial, the last board's, or a typed one needs both scans again", async (t) => {
  await station.run({ recipe: 'pack', units: [unit('OLD', 1), unit('NEIGHBOUR', 2)] });
  const page = await openPage(t, true);

  await scan(page, 'SLOT-1', 'NEIGHBOUR');
  await shows(reply(page), 'NEIGHBOUR was last in slot 2');
  await shows(tile(page, 1), 'Empty');
  await scan(page, 'SLOT-1', 'OLD', 'OLD');
  await shows(reply(page), 'OLD was ignored');
  assert.deepEqual(await loadedSerials(station, 'OLD'), ['1 OLD']);
  assert.deepEqual(await loadedSerials(station, 'NEIGHBOUR'), ['2 NEIGHBOUR']);
  await scan(page, 'SLOT-1', 'OLD');
  await shows(tile(page, 1), 'OLD PASS');

  await scan(page, 'SLOT-3');
  await page.keyboard.type('x');
  await page.clock.setFixedTime(NOW + 1500);
  await scan(page, 'NEW');
  await shows(reply(page), 'xNEW was typed, or mixed with typing');
  assert.deepEqual(await loadedSerials(station, 'xNEW'), []);
});

test("the station's refusals are shown, and no old PASS stands for the refused board", async (t) => {
  await station.approvedRecipe({ name: 'strict', serial_pattern: '^BP[0-9]+$' });
  await station.run({ recipe: 'pack', units: [unit('GONE', 1)] });
  await station.post('/slots/4/disable', { reason: 'Worn pins' });
  const page = await openPage(t, false);
  await station.put('/standing-order', { recipe: 'strict' });

  await scan(page, 'SLOT-4');
  await shows(reply(page), 'Slot 4 is out of service');
  await scan(page, 'SLOT-1', 'PN-4711');
  await shows(reply(page), /PN-4711 was refused.*pattern/);
  await shows(tile(page, 1), 'Empty');
  await page.setViewportSize({ width: 360, height: 740 });
  await audit(page);
});

test('the printed labels scan, and what they say chooses the slot', async (t) => {
  const page = await openPage(t, true);

  await follow(page, 'Slot labels');
  await page.getByRole('img', { name: 'SLOT-4' }).waitFor();
  await audit(page);
  const sheet = await printed(page);
  const labels = sheet.barcodes().sort();
  assert.deepEqual(labels, ['GROUP-A', 'SLOT-1', 'SLOT-2', 'SLOT-3', 'SLOT-4']);
  assert.match(sheet.text, /simulated/);

  await follow(page, 'Operator');
  await shows(page.getByRole('status'), "Scan a slot's label");
  await scan(page, labels[2], 'LABELLED');
  await until(async () => (await station.get('/slots/2')).serial === 'LABELLED');
  await shows(tile(page, 2), 'PASS');

  const units = [1, 2].map((position) => ({ serial: `P.${position}`, panel: 'P', position }));
  await station.post('/jobs', { recipe: 'pack', units });
  await page.keyboard.type(labels[0]);
  await page.keyboard.press('Tab');
  await shows(page.getByRole('status'), 'Scan the panel in group A');
  assert.equal(await page.locator('.tile[data-chosen]').count(), 2);
  await scan(page, 'P');
  await shows(reply(page), 'P started in group A.');
  await shows(tile(page, 2), 'P.2 PASS');
  await goTo(page, `/records/${(await station.get('/slots/2')).result.record}`);
  await shows(card(page, 'Details'), 'Scan P Panel P Position 2');
});
