import assert from 'node:assert/strict';
import { before, test } from 'node:test';

import {
  audit,
  card,
  fieldOf,
  follow,
  MARKUP,
  newStation,
  press,
  shows,
  tile,
  unit,
  until,
  visit,
} from './support/index.mjs';

let station;

before(async () => {
  station = await newStation({ slots: 4 });
  await station.approvedRecipe();
});

const run = (units, more) => station.run({ recipe: 'pack', units, ...more });
const banner = (page) =>
  page.getByRole('alert').filter({ hasText: 'No connection to the station' });

/** Opens the status page on a stream that the test writes, with the page's clock stopped. */
async function visitScripted(t) {
  const prepare = async (page) => {
    await page.clock.setFixedTime(Date.UTC(2030, 0));
    await page.addInitScript(() => {
      const realFetch = window.fetch;
      const stream = new ReadableStream({ start: (controller) => (window.events = controller) });
      const replies = [Promise.resolve(new Response(stream))];

      window.fetch = (url, options) =>
        url.endsWith('/events')
          ? (replies.pop() ?? new Promise(() => {}))
          : realFetch(url, options);
    });
  };
  const page = await visit(t, station, '/', { prepare });
  const send = (event, data) =>
    page.evaluate(
      (text) => window.events.enqueue(new TextEncoder().encode(text)),
      `event: ${event}\ndata: ${JSON.stringify(data)}\n\n`,
    );

  return { page, send };
}

test('each verdict has its own word, shape and colour, and a failure says what to do', async (t) => {
  const page = await visit(t, station);
  await shows(tile(page, 1), 'Empty');
  await shows(page.getByRole('banner'), 'Simulated station');

  await station.put('/sim/boards/BAD', { faults: ['false_success'] });
  await station.put('/sim/boards/HOT', { faults: ['hot'] });
  await run([unit(MARKUP, 1), unit('BAD', 2), unit('HOT', 3)], { work_order: 'WO-1' });
  await run([unit('TRIAL', 4)], { mode: 'dry_run' });
  await station.post('/jobs', { recipe: 'pack', work_order: 'WO-1', units: [{ serial: 'NEXT' }] });

  await shows(tile(page, 1), `${MARKUP} PASS Programmed and verified`);
  await shows(tile(page, 2), 'BAD FAIL The burn was not stored Set the board aside');
  await shows(tile(page, 3), 'HOT ERROR Too hot Let the board cool');
  await shows(tile(page, 4), 'TRIAL DRY RUN Ready, but not programmed');
  const looks = await page
    .locator('.tile')
    .evaluateAll((tiles) =>
      tiles.flatMap((each) => [
        getComputedStyle(each).backgroundColor,
        each.querySelector('path').getAttribute('d'),
      ]),
    );
  assert.equal(new Set(looks).size, 8);

  await shows(card(page, 'Queue'), '1 waiting NEXT');
  await shows(
    card(page, 'Work orders'),
    'WO-1 Boards: 3 1 passed · 2 not passed · attempts: 3 1 queued',
  );
  await shows(page.locator('.figures'), /yield, 24 h 33\.3% Boards passed, last hour 1 /);
  await audit(page);
  await page.emulateMedia({ colorScheme: 'dark' });
  await audit(page);

  await tile(page, 2).click();
  await page
    .getByRole('dialog')
    .getByRole('link', { name: /^#\d+$/ })
    .click();
  await shows(page.locator('h1'), /Record \d+ · BAD/);
});

test('a slot is checked, and an item that was not measured is not shown as passed', async (t) => {
  const page = await visit(t, station);
  const dialog = page.getByRole('dialog');

  await station.put('/sim/boards/SPARE', { part: 'bq79616' });
  await tile(page, 4).click();
  await dialog.locator('summary').click();
  await fieldOf(page, 'Spare board’s serial').fill('SPARE');
  await press(page, 'Start the check');
  await shows(dialog, /Second master Not measured .*Read errors PASS .*\[slot 4\] power_on_ms = /);
  await audit(page);

  const saved = page.waitForEvent('download');
  await press(page, 'Save the report');
  assert.equal((await saved).suggestedFilename(), 'slot-4-check.json');
});

test('a slot is taken out of service and put back, with an alarm in between', async (t) => {
  const page = await visit(t, station);

  await tile(page, 3).click();
  await fieldOf(page, 'Reason').fill(MARKUP);
  await press(page, 'Take out of service');
  await shows(page.locator('.alarms'), `Slot 3 is out of service: ${MARKUP}`);
  await audit(page);
  await press(page, 'Put back in service');
  await press(page, 'Close');
  await shows(tile(page, 3), 'Empty');
  await shows(page.locator('.alarms'), /^$/);
});

test('a silent station hides every verdict, until it speaks again', async (t) => {
  await run([unit('SILENT', 1)]);
  const page = await visit(t, station);
  await shows(tile(page, 1), 'PASS');

  process.kill(station.pid, 'SIGSTOP');
  try {
    await banner(page).waitFor();
    await shows(tile(page, 1), 'No data');
    assert.doesNotMatch(await page.locator('main').innerText(), /PASS|SILENT/);
    await audit(page);
  } finally {
    process.kill(station.pid, 'SIGCONT');
  }
  await shows(tile(page, 1), 'SILENT PASS');
  await banner(page).waitFor({ state: 'detached' });
});

test('a stream that runs late counts as lost', async (t) => {
  await run([unit('LATE', 1)]);
  const { page, send } = await visitScripted(t);

  await send('heartbeat', { at: '2026-01-01T00:00:00Z' });
  await send('status', await station.get('/status'));
  await shows(tile(page, 1), 'LATE PASS');
  for (const seconds of [4, 8]) {
    await page.clock.setFixedTime(Date.UTC(2030, 0, 1, 0, 0, seconds));
    await send('heartbeat', { at: '2026-01-01T00:00:01Z' });
  }
  await banner(page).waitFor();
  await shows(tile(page, 1), 'No data');
});

test('a running slot shows its step and progress; a failing disk and late results, their alarms', async (t) => {
  const { page, send } = await visitScripted(t);
  const status = await station.get('/status');
  const slots = [
    { ...status.slots[0], state: 'running', serial: 'R1', step: 'burn', percent: 50, result: null },
  ];

  await send('status', {
    station: status.station,
    slots,
    alarms: [{ code: 'storage_full', severity: 'error', message: 'The disk is full.', slot: null }],
    deliveries: [{ kind: 'webhook', name: 'mes', backlog: 1200, last_error: 'HTTP 503' }],
    ...Object.fromEntries(
      [
        'totals',
        'last_day',
        'last_hour',
        'shift',
        'units_per_hour',
        'queue',
        'work_orders',
        'latest',
        'standing_order',
      ].map((name) => [name, null]),
    ),
  });
  await shows(tile(page, 1), 'R1 Running Burning');
  await shows(page.locator('.alarms'), 'The disk is full.');
  await shows(card(page, 'Undelivered results'), 'mes: 1,200 waiting HTTP 503');
  const scale = await page
    .locator('.tile-progress')
    .evaluate((bar) => getComputedStyle(bar, '::before').transform);
  assert.equal(scale, 'matrix(0.5, 0, 0, 1, 0, 0)');
  await audit(page);
});

test('the page mends itself when the station is back, here with 64 slots', async (t) => {
  await run([unit('BEFORE', 1)]);
  const page = await visit(t, station, '/', {
    viewport: { width: 1920, height: 1080 },
    allowErrors: /net::ERR_/,
  });
  await shows(tile(page, 1), 'PASS');

  await station.kill();
  await banner(page).waitFor();
  assert.doesNotMatch(await page.locator('main').innerText(), /PASS/);
  await station.start({ listen: new URL(station.url).host, slots: 64 });
  await shows(tile(page, 64), 'Empty');

  await station.put('/sim/boards/FAR', { faults: ['hot'] });
  await run([unit('FAR', 64)]);
  await shows(card(page, 'Needs attention'), 'Slot 64 Too hot · Let the board cool');
  const last = await tile(page, 64).boundingBox();
  assert.ok(last.y + last.height <= 1080, 'every tile is on the screen');

  await page.setViewportSize({ width: 360, height: 740 });
  await audit(page);
});

test('the demo buttons work on a station that has no recipe', async (t) => {
  const fresh = await newStation({ slots: 2 });
  const page = await visit(t, fresh);

  await press(page, 'Load a good board');
  await press(page, 'Load a faulty board');
  await shows(tile(page, 1), 'PASS');
  await shows(tile(page, 2), 'FAIL');
  assert.equal((await fresh.get('/recipes')).recipes.length, 1);

  await press(page, 'Keep the line running');
  await follow(page, 'Quality');
  await until(async () => (await fresh.get('/status')).totals.records > 2);
  await page.getByRole('button', { pressed: true }).click();
  await page.getByRole('button', { name: 'Keep the line running', pressed: false }).waitFor();
});
