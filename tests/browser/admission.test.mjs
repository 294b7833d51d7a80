// What people see of admission: slips with the scanner, retries, the MES's answer, and holds.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { before, beforeEach, test } from 'node:test';

import { startFaultyStation, untilHeld } from '../system/support/faults.mjs';
import { assertNeverBurnt, COV, LFP, NMC, product, verdictOf } from '../system/support/line.mjs';
import { listen } from '../system/support/plant.mjs';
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
  visit,
} from './support/index.mjs';
import {
  isReady,
  loadedSerials,
  openOperator,
  recordTones,
  reply,
  scan,
} from './support/operator.mjs';

const GTIN = '09506000134352';

let station;

async function lineStation(options) {
  const line = await newStation({ slots: 4, ...options });

  await line.approvedRecipe(product('nmc', NMC));
  await line.approvedRecipe(product('lfp', LFP));
  await line.put('/standing-order', { recipe: 'nmc', work_order: 'WO-NMC' });
  return line;
}

before(async () => {
  station = await lineStation();
});
beforeEach(() => Promise.all([1, 2, 3, 4].map((slot) => station.post(`/slots/${slot}/unload`))));

test("after an error a board runs its own order again, and not the standing order's", async (t) => {
  await station.put('/sim/boards/R1', { faults: ['absent'] });
  const [first] = await station.run({ recipe: 'lfp', work_order: 'WO-L', units: [unit('R1', 1)] });
  const page = await openOperator(t, station);

  await shows(tile(page, 1), /R1 ERROR .* lfp v1 · Attempt 1 Run again/);
  await audit(page);
  await scan(page, 'SLOT-1', 'R1');
  await shows(reply(page), /To run R1 again in slot 1.* lfp v1 · WO-L/);
  await scan(page, 'SLOT-1', 'R1');
  await shows(tile(page, 1), /R1 ERROR .* Attempt 2/);

  await station.put('/sim/boards/R1', { faults: [] });
  await press(tile(page, 1), 'Run again');
  await shows(page.getByRole('status'), 'Scan the board in slot 1');
  assert.equal((await loadedSerials(station, 'R1')).length, 2);
  await scan(page, 'R1');
  await shows(tile(page, 1), /R1 PASS .* lfp v1 · Attempt 3$/);
  assert.equal((await station.get('/sim/boards/R1')).otp[COV], LFP);
  await goTo(page, `/records/${(await verdictOf(station, 1)).id}`);
  await shows(card(page, 'Details'), new RegExp(`Work order WO-L .* Retry of job ${first.job}`));
});

test('a unit is cancelled in the queue, and its board does not fall to the standing order', async (t) => {
  await station.post('/jobs', { recipe: 'lfp', units: [{ serial: 'C/1' }, { serial: 'C2' }] });
  const page = await openOperator(t, station);

  await press(card(page, 'Queue'), 'Cancel C/1');
  await press(page.getByRole('dialog'), 'Cancel this unit');
  await shows(card(page, 'Queue'), '1 waiting C2');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  await scan(page, 'SLOT-1', 'C/1');
  await shows(reply(page), /C\/1 was refused.*was cancelled/);
  assert.deepEqual(await loadedSerials(station, 'C2'), []);
  await assertNeverBurnt(station, 'C%2F1');
});

test('a scan of the slot does not hide that the last board never left', async (t) => {
  const gated = await lineStation({ args: ['--presence-switch', '--boards-by-hand'] });
  const page = await openOperator(t, gated);

  await scan(page, 'SLOT-1', 'A');
  await shows(reply(page), /A has not started.*Seat the board/);
  await gated.put('/sim/slots/1', { board: 'A' });
  await shows(reply(page), 'A started in slot 1.');
  await shows(tile(page, 1), 'A PASS');
  await scan(page, 'SLOT-1', 'B');
  await shows(reply(page), /B was refused.*A is still in slot 1/);
  assert.deepEqual(await loadedSerials(gated, ''), ['1 A']);
});

test('a tile names the right slot and the reason for a hold, in both languages', async (t) => {
  await station.post('/jobs', { recipe: 'lfp', units: [{ serial: 'N1', slot: '3' }] });
  await station.post('/slots/1/load', { serial: 'N1' });
  const english = await visit(t, station);
  const chinese = await visit(t, station, '/', { locale: 'zh-CN' });

  await shows(tile(english, 1), 'queued for slot 3');
  await shows(tile(chinese, 1), /的任务指定了槽位 3，请将它放入该槽位。$/);
  await station.post('/serials/N1/hold', { reason: 'NCR 18' });
  await shows(tile(english, 1), 'on hold (NCR 18)');
  await shows(tile(chinese, 1), /已被冻结，原因：NCR 18。请将此板交给质量部门。$/);
  await station.post('/serials/N1/release', { reason: 'Inspected' });
});

test('a stopped attempt offers no retry that would be refused, and is no refusal', async (t) => {
  const line = await startFaultyStation({ args: ['--presence-switch', '--boards-by-hand'] });
  t.after(() => line.stop());
  await line.approvedRecipe(product('lfp', LFP));
  const page = await openOperator(t, line, { allowErrors: /net::ERR/ });
  const interrupt = async (slot, serial, place, act) => {
    line.holds.set(serial, place);
    await line.put(`/sim/slots/${slot}`, { board: serial });
    const job = await line.post('/jobs', { recipe: 'lfp', units: [unit(serial, slot)] });
    await untilHeld(line, serial);
    await act(job);
    line.holds.clear(serial);
  };

  await interrupt(1, 'GONE', 'measure', ({ id }) => line.post(`/jobs/${id}/cancel`));
  await shows(tile(page, 1), /GONE ABORTED Cancelled .* Attempt 1$/);
  await interrupt(2, 'HELD', 'measure', () => line.post('/serials/HELD/hold', { reason: 'NCR' }));
  await shows(tile(page, 2), /HELD ABORTED Put on hold .* Attempt 1$/);
  await interrupt(3, 'PULLED', 'verify', async () => {
    // Once the station has seen the second switch open, it has seen the first.
    for (const slot of [3, 1]) await line.put(`/sim/slots/${slot}`, { board: null });
    await shows(tile(page, 1), 'Empty');
  });
  await shows(tile(page, 3), /ERROR Board removed PULLED was taken out before its verdict/);
});

test('scanning the board first loads nothing, across a reload or a lost scan too', async (t) => {
  const page = await openOperator(t, station, { allowErrors: /ERR_FAILED/ });
  const reload = async () => {
    await page.reload();
    await isReady(page);
  };

  await scan(page, 'F1', 'SLOT-1', 'F2');
  await shows(reply(page), 'F2 was not loaded');
  await reload();
  await scan(page, 'SLOT-2', 'F3', 'SLOT-3');
  await shows(page.getByRole('status'), 'slot 3');
  await reload();
  await scan(page, 'F3');
  await shows(reply(page), 'F3 was ignored');
  assert.deepEqual(await loadedSerials(station, 'F'), []);
  await scan(page, 'SLOT-3', 'F3');
  await shows(tile(page, 3), 'F3 PASS');

  await page.route('**/scans', (route) => route.abort(), { times: 1 });
  await scan(page, 'F4');
  await shows(reply(page), 'The scan of F4 was not completed');
  await scan(page, 'SLOT-4', 'F5');
  await shows(reply(page), 'F5 was not loaded');
  assert.deepEqual(await loadedSerials(station, 'F'), ['3 F3']);
});

test("a 2D label arrives with its separators, and the record's page shows them", async (t) => {
  const page = await openOperator(t, station);
  const keys = {
    '\x1d': 'Control+BracketRight',
    '\x1e': 'Control+Digit6',
    '\x04': 'Control+d',
  };
  const altCode = async () => {
    await page.keyboard.down('Alt');
    for (const digit of '029') await page.keyboard.press(`Numpad${digit}`);
    await page.keyboard.up('Alt');
  };
  await page.evaluate(() => {
    window.shortcuts = [];
    addEventListener('keydown', ({ ctrlKey, key, defaultPrevented }) => {
      if (ctrlKey && key !== 'Control' && !defaultPrevented) window.shortcuts.push(key);
    });
  });

  for (const [label, serial, sendGs] of [
    [`\x1d01${GTIN}10L7\x1d21PK01`, 'PK01'],
    [`]d201${GTIN}10L7\x1d21PK02`, 'PK02', altCode],
    ['[)>\x1e06\x1d1PABC\x1dSPK03\x1e\x04', 'PK03'],
  ]) {
    await scan(page, 'SLOT-1');
    for (const key of label) {
      await (keys[key] ? (sendGs?.() ?? page.keyboard.press(keys[key])) : page.keyboard.type(key));
    }
    await page.keyboard.press('Enter');
    await shows(tile(page, 1), `${serial} PASS`);
    assert.equal((await verdictOf(station, 1)).scan, label);
  }
  assert.deepEqual(await page.evaluate(() => window.shortcuts), []);

  await goTo(page, `/records/${(await verdictOf(station, 1)).id}/certificate`);
  await shows(page.locator('.sheet'), '[)><RS>06<GS>1PABC<GS>SPK03<RS><EOT>');
  assert.equal((await printed(page)).sheets, 1);
});

test("a Tab between two fields stays in the scan, and one beside a slot's label ends it", async (t) => {
  const page = await openOperator(t, station);
  // All at once, since a slow test would pause after a Tab.
  const burst = (text) =>
    Promise.all([...text].map((key) => page.keyboard.down(key === '\t' ? 'Tab' : key)));

  await burst('SLOT-1\tPN4711\tSN80\t');
  await shows(reply(page), /PN4711<TAB>SN80 was refused/);
  await assertNeverBurnt(station, 'PN4711', 'SN80');
  await burst('SLOT-1\tT1\tSLOT-2\tT2\t');
  await shows(tile(page, 2), 'T2 PASS');
  assert.deepEqual(await loadedSerials(station, 'T'), ['1 T1', '2 T2']);
});

test("the MES's no is as loud as any refusal, and its yes is in the record", async (t) => {
  let sayYes;
  const yes = new Promise((resolve) => (sayYes = resolve));
  const mes = createServer(async (request, response) => {
    const { serial } = (await json(request)).data;
    const allow = serial === 'YES' && (await yes);

    response.end(JSON.stringify({ allow, serial, reason: allow ? 'Step 40' : `ICT ${MARKUP}` }));
  });
  t.after(() => mes.close().closeAllConnections());
  const url = `http://127.0.0.1:${await listen(mes)}/`;
  const secret = `whsec_${Buffer.alloc(24).toString('base64')}`;
  const line = await lineStation({
    config: `[interlock]\nurl = ${url}\nsecret = ${secret}\ntimeout_ms = 10000\n`,
  });
  const page = await openOperator(t, line, { locale: 'zh-CN' });
  const tones = await recordTones(page);

  await page.getByLabel('提示音').check();
  await scan(page, 'SLOT-1', 'NO');
  await shows(reply(page).locator('.look-fail'), /被拒绝。.*MES 不允许此板运行，原因：ICT <img/);
  await shows(tile(page, 1), `未开始运行。MES 不允许此板运行，原因：ICT ${MARKUP}。`);
  assert.deepEqual(await tones(), [440, 440, 440]);
  await audit(page);

  await scan(page, 'SLOT-2', 'YES');
  await shows(reply(page), '正在等待 MES 的答复。');
  assert.deepEqual(await tones(), []);
  sayYes(true);
  await shows(reply(page), 'YES 已在槽位 2 开始运行。');
  await goTo(page, `/records/${(await verdictOf(line, 2)).id}`);
  await shows(card(page, '详情'), 'MES 的答复 是: Step 40');
});

test('a pass after failed burns says so, also if its record is of version 1', async (t) => {
  const records = [];
  for (const faults of [['false_success'], ['false_success'], []]) {
    await station.put('/sim/boards/SHAKY', { faults });
    records.push(...(await station.run({ recipe: 'nmc', units: [unit('SHAKY', 1)] })));
  }
  const { id } = records.at(-1);
  const page = await visit(t, station);

  await shows(tile(page, 1), 'SHAKY PASS Passed after 2 failed burns');
  await audit(page);
  await goTo(page, `/records/${id}/certificate`);
  await shows(page.locator('.sheet'), 'Passed after 2 failed burns');
  await goTo(page, '/records/serial/SHAKY');
  await shows(card(page, 'History').locator('.tag'), /^Passed after 2 failed burns$/);

  await page.route(`**/records/${id}`, (route) =>
    route.fulfill({ json: { ...records.at(-1), failed_burns: undefined } }),
  );
  for (const route of [`/records/${id}`, `/records/${id}/certificate`]) {
    await goTo(page, route);
    await shows(page.locator('main .notice'), 'Passed after 2 failed burns');
  }
});

test('a board is held and released on its page, even before its first run', async (t) => {
  const page = await visit(t, station, '/records?serial_prefix=H1', { allowErrors: /of 404/ });
  const change = async (label, reason) => {
    await press(page, label);
    await fieldOf(page, 'Reason').fill(reason);
    await press(page.getByRole('dialog'), label);
  };

  await follow(page, 'H1');
  await change('Put on hold', MARKUP);
  await shows(page.locator('main'), /must not go .* It is on hold\. It is not programmed\./);
  await shows(page.locator('main'), `Reason ${MARKUP}`);
  await page.setViewportSize({ width: 360, height: 740 });
  await audit(page);
  assert.equal((await station.get('/holds')).holds[0].serial, 'H1');

  await change('Release', 'Inspected');
  await shows(page.locator('main .notice'), /next station\. It is not programmed\.$/);
  await station.run({ recipe: 'nmc', units: [unit('H1', 1)] });
  await page.reload();
  await shows(page.locator('main'), 'This board may go to the next station.');

  await station.post('/serials/H1/hold', { reason: 'NCR 17' });
  await goTo(page, `/records/${(await verdictOf(station, 1)).id}/certificate`);
  await shows(page.locator('.sheet'), 'On hold: NCR 17');
});
