import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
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
  printed,
  runProgram,
  saved,
  scratchFolder,
  shows,
  unit,
  visit,
} from './support/index.mjs';

const ODD = `${MARKUP} #1/2?&%`;

let station, odd, blank, weak, chain, ram, twoStages;

before(async () => {
  station = await newStation({ slots: 4 });
  await station.approvedRecipe(pack('pack', { [CUV]: 60 }, {}));
  await station.approvedRecipe(pack('armed', armed));
  await station.approvedRecipe({
    name: 'chain',
    part: 'bq79616',
    settings: { OV_THRESH: 0x23 },
    options: { devices: 3 },
  });
  await station.approvedRecipe({ name: 'ram', part: 'bq76907', settings: {} });
  await station.put('/sim/boards/BLANK', { faults: ['false_success'] });
  await station.put('/sim/boards/WEAK', { faults: ['low_voltage'] });

  [odd, blank, weak] = await station.run({
    recipe: 'pack',
    work_order: '=WO-1',
    units: [unit(ODD, 1), unit('BLANK', 2), unit('WEAK', 3)],
  });
  [chain] = await station.run({ recipe: 'chain', units: [unit('CHAIN', 1)] });
  [ram] = await station.run({ recipe: 'ram', units: [unit('RAM', 1)] });
  [twoStages] = await station.run({ recipe: 'armed', units: [unit('ARMED', 1)] });
  await station.run({ recipe: 'pack', mode: 'verify', units: [unit(ODD, 1)] });
});

const serials = (page) => page.locator('tbody td:nth-child(2)');

test('records are searched, and an export holds just what was found', async (t) => {
  const page = await visit(t, station, '/records');
  assert.equal(await serials(page).count(), 7);
  await audit(page);

  await page.keyboard.type('BLA\n');
  await shows(serials(page), /^BLANK$/);
  await follow(page, 'Clear');
  await shows(serials(page), 'CHAIN');
  await fieldOf(page, 'Work order').fill('=WO-1');
  await fieldOf(page, 'Verdict').selectOption('error');
  await fieldOf(page, 'To').fill(weak.finished_at.slice(0, 10));
  await press(page, 'Search');
  await shows(serials(page), /^WEAK$/);
  await page.reload();
  await shows(serials(page), /^WEAK$/);

  const csv = await saved(page, 'Export CSV');
  assert.match(csv.name, /^records-.*\.csv$/);
  assert.equal(csv.text, await station.get('/records.csv?serial=WEAK'));
  const file = join(scratchFolder(), 'records.ndjson');
  writeFileSync(file, (await saved(page, 'Signed NDJSON')).text);
  assert.equal((await runProgram('otpctl', ['records', 'verify', file])).status, 0);

  await fieldOf(page, 'To').fill('2020-01-01');
  await press(page, 'Search');
  await shows(page.locator('main'), 'No records match.');
  await goTo(page, '/records?verdict=fail');
  assert.match((await saved(page, 'CSV with read-back')).text, /CUV:Threshold/);
});

test('an export that a proxy ends early is not saved', async (t) => {
  const page = await visit(t, station, '/records');
  let downloads = 0;

  page.on('download', () => downloads++);
  await page.route('**/records.ndjson*', async (route) => {
    const response = await route.fetch();
    const [line] = (await response.text()).split('\n');
    await route.fulfill({ response, body: `${line}\n` });
  });
  await press(page, 'Signed NDJSON');
  await shows(page.locator('main'), 'The download was cut short');
  assert.equal(downloads, 0);
});

test("a serial's history leads to a record, with its steps, read-back and trace", async (t) => {
  const page = await visit(t, station, '/records');

  await page.getByRole('link', { name: ODD }).first().click();
  await shows(page.locator('h1'), ODD);
  await shows(page.locator('.verdict'), /^Programmed .* Attempts 2/);
  await audit(page);

  await follow(card(page, 'History'), `#${odd.id}`);
  await shows(page.locator('.verdict'), 'PASS Programmed and verified');
  await shows(card(page, 'Steps'), /Powering on \d+ ms .* Burning \d+ ms .* Verifying/);
  await shows(card(page, 'Measurements'), /Stack voltage 1\d,\d+ mV 10,000 … 12,000 mV Within/);
  await fieldOf(page, 'Find a setting or a bit').fill('cuv:thr');
  await shows(card(page, 'Read-back').locator('tbody'), /^Protections:CUV:Threshold 3036 mV 60$/);
  assert.equal(
    (await saved(page, 'BQStudio file')).text,
    await station.get(`/records/${odd.id}/readback.gg.csv`),
  );

  await page.getByText('Bus trace').click();
  await fieldOf(page, 'Step').selectOption('burn');
  await shows(
    page.getByRole('group', { name: 'Bus trace' }).last(),
    /Burning .*OTP_WRITE.* 0x08 3E A1/,
  );
  await page.getByText('Raw results and signature').click();
  await shows(page.locator('main'), odd.signature);
  await audit(page);
});

test('a failed record marks what is wrong', async (t) => {
  const page = await visit(t, station, `/records/${blank.id}`, {
    viewport: { width: 360, height: 740 },
  });

  await shows(page.locator('.verdict'), /^FAIL The burn was not stored .* Set the board aside/);
  await shows(card(page, 'Mismatches'), 'Protections:CUV:Threshold 3036 mV 2530 mV');
  assert.equal(await card(page, 'Mismatches').locator('tbody tr').count(), blank.mismatches.length);
  await shows(card(page, 'Read-back').locator('tbody tr').first(), 'Mismatch');

  await goTo(page, `/records/${weak.id}`);
  await shows(card(page, 'Measurements'), /Stack voltage .* Outside/);
  await shows(card(page, 'Steps').getByRole('listitem').last(), 'Failed');
  await audit(page);
});

test('a chain shows each device, RAM settings say that they go, and a second stage its proof', async (t) => {
  const page = await visit(t, station, `/records/${chain.id}`);

  for (const { address, identity } of chain.devices) {
    await shows(
      card(page, 'Devices in the chain').locator('tbody tr').nth(address),
      new RegExp(`^${address} PASS .* ${identity.die_id}`),
    );
  }
  const address = card(page, 'Read-back').getByRole('row', { name: /DIR0_ADDR_OTP/ });
  await shows(address, '0x00');
  await fieldOf(page, 'Device').selectOption('2');
  await shows(address, '0x02');

  await goTo(page, `/records/${ram.id}`);
  await shows(page.locator('main'), 'This chip has no OTP. Its settings are lost at power-off');
  await shows(card(page, 'Measurements'), 'Cell 7 voltage');
  await goTo(page, `/records/${twoStages.id}`);
  await shows(card(page, 'Second stage'), /Protection Configuration Read back/);
  await follow(page, 'ARMED');
  await shows(page.locator('main'), 'This board may be armed');
});

test('a certificate prints on one sheet, and only a pass is called one', async (t) => {
  const page = await visit(t, station, `/records/${twoStages.id}`);

  await follow(page, 'Certificate');
  await shows(page.locator('h1'), 'Certificate of programming');
  await audit(page);
  const sheet = await printed(page);
  assert.equal(sheet.sheets, 1);
  assert.deepEqual(sheet.barcodes(), ['ARMED']);
  assert.ok(sheet.text.includes(twoStages.hash));
  assert.match(sheet.text, /Simulated\. This says nothing/);
  assert.doesNotMatch(sheet.text, /Recipes|Print/);

  for (const [record, wanted] of [
    [odd, /Certificate of programming.*<img src.*has a newer record/s],
    [blank, /Report of an attempt.*FAIL/s],
    [chain, /Device 2: Programmed/],
    [ram, /Test certificate.*are lost at power-off/s],
  ]) {
    await goTo(page, `/records/${record.id}/certificate`);
    const { sheets, text } = await printed(page, 'Letter');
    assert.match(text, wanted);
    assert.equal(sheets, 1);
  }
});

test('an address that leads nowhere says so', async (t) => {
  const page = await visit(t, station, '/records/999', { allowErrors: /status of 40[04]/ });

  await shows(page.getByRole('main').getByRole('alert'), /999/);
  await goTo(page, '/nowhere');
  await shows(page.locator('main'), 'There is no page at this address.');
  await goTo(page, '/records/serial/%E0');
  await shows(page.locator('main'), 'There is no page at this address.');
  await goTo(page, '/records?from=soon');
  await shows(page.getByRole('main').getByRole('alert'), /from.* year first/);
});

test('a long list comes a page at a time', async (t) => {
  for (let round = 0; round < 11; round++) {
    await station.run({
      recipe: 'ram',
      units: [1, 2, 3, 4].map((slot) => unit(`R${round}-${slot}`, slot)),
    });
  }
  const page = await visit(t, station, '/records');

  assert.equal(await serials(page).count(), 50);
  await press(page, 'Show more');
  await shows(page.locator('tbody td:first-child'), /^#51 #50 .* #2 #1$/);
});
