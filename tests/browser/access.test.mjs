import assert from 'node:assert/strict';
import { before, test } from 'node:test';

import {
  audit,
  fieldOf,
  follow,
  goTo,
  newStation,
  press,
  referenceFile,
  saved,
  shows,
  signIn,
  tile,
  unit,
  visit,
} from './support/index.mjs';

let station, admin;

before(async () => {
  station = await newStation({ slots: 1 });
  admin = await station.login('admin');
  await admin.approvedRecipe();
  await admin.post('/recipes', { name: 'draft', part: 'bq76952', gg_csv: referenceFile });
  await admin.run({ recipe: 'pack', units: [unit('A1', 1)] });
});

const newToken = async (name, role) => (await admin.post('/tokens', { name, role })).token;

test('a token opens the live status and the exports, and is in no address', async (t) => {
  const token = await newToken('ann', 'quality');
  const page = await visit(t, station, '/records');
  const addresses = [];

  page.on('request', (request) => addresses.push(request.url()));
  await shows(page.locator('h1'), 'Sign in');
  await shows(page.getByRole('banner'), 'Simulated station');
  await audit(page);
  await signIn(page, ` ${token} `);
  await shows(page.getByRole('banner'), 'ann · quality');
  assert.match((await saved(page, 'Export CSV')).text, /A1/);
  await follow(page, 'Status');
  await shows(tile(page, 1), 'A1 PASS');
  assert.ok(addresses.length > 0 && !addresses.some((address) => address.includes(token)));

  const otherTab = await page.context().newPage();
  await otherTab.goto(station.url);
  await shows(otherTab.locator('h1'), 'Sign in');
  await press(page, 'Sign out');
  await fieldOf(page, 'Token').waitFor();
});

test('a wrong token is refused, a kept one outlasts the tab, and a revoked one signs out', async (t) => {
  const page = await visit(t, station, '/', { allowErrors: /status of 401|net::ERR_/ });

  for (const wrong of ['nonsense', '令牌']) {
    await page.reload();
    await fieldOf(page, 'Token').fill(wrong);
    await page.keyboard.press('Enter');
    await shows(page.locator('main'), 'does not know this token');
  }
  await page.getByLabel('Stay signed in').check();
  await signIn(page, await newToken('wall', 'viewer'));
  const otherTab = await page.context().newPage();
  await otherTab.goto(station.url);
  await shows(tile(otherTab, 1), 'PASS');
  await otherTab.close();

  await admin.delete('/tokens/wall');
  await fieldOf(page, 'Token').waitFor();
  assert.doesNotMatch(await page.locator('body').innerText(), /PASS/);
});

test('what a role cannot do is not offered', async (t) => {
  const page = await visit(t, station);
  const guarded = [
    'Operator',
    'Load a good board',
    'Mark as empty',
    'Take out of service',
    'Reset cycles',
    'Export CSV',
    'New recipe',
    'New version',
    'Approve',
    'Retire',
  ];
  const offers = {
    viewer: [],
    operator: ['Operator', 'Load a good board', 'Mark as empty', 'Take out of service'],
    engineer: [
      'Operator',
      'Load a good board',
      'Mark as empty',
      'Take out of service',
      'Reset cycles',
      'New recipe',
      'New version',
    ],
    quality: ['Operator', 'Take out of service', 'Export CSV', 'Approve', 'Retire'],
  };

  for (const [role, expected] of Object.entries(offers)) {
    const seen = [];

    await signIn(page, await newToken(role, role));
    await goTo(page, '/');
    await tile(page, 1).click();
    await shows(page.getByRole('dialog'), 'A1');
    for (const route of ['/records', '/recipes', '/recipes/draft/1', '/recipes/new']) {
      seen.push(...(await page.locator('a, button').allInnerTexts()));
      await goTo(page, route);
    }
    assert.deepEqual(
      guarded.filter((label) => seen.includes(label)),
      expected,
      role,
    );
    await shows(
      page.locator('main'),
      role === 'engineer' ? 'Drop a' : 'Your role cannot use this page',
    );
    await press(page, 'Sign out');
  }
});
