// The station asks the MES before it starts a run on its own authority.
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { after, before, test } from 'node:test';

import { unit, until } from './support/index.mjs';
import { assertNeverBurnt, lineStation, loadAndRun, verdictOf } from './support/line.mjs';
import { listen } from './support/plant.mjs';

const SECRET = Buffer.alloc(24, 7);
const yes = (serial) => [200, { allow: true, serial, reason: 'Route step 40' }];

const questions = [];
const answers = new Map();
let mes, station, configFor;

before(async () => {
  mes = createServer(async (request, response) => {
    const body = await text(request);
    const { data } = JSON.parse(body);

    questions.push({ headers: request.headers, body, data });
    const [status, answer] = await (answers.get(data.serial) ?? yes(data.serial));
    response.writeHead(status).end(typeof answer === 'string' ? answer : JSON.stringify(answer));
  });
  const url = `http://127.0.0.1:${await listen(mes)}/ask`;
  configFor = (ms) => `[interlock]\nurl = ${url}\nsecret = whsec_${SECRET.toString('base64')}\ntimeout_ms = ${ms}\n`;
  station = await lineStation({ config: configFor(10_000) });
  await station.put('/standing-order', { recipe: 'nmc', work_order: 'WO-1' });
});
after(async () => {
  await station.stop();
  mes.closeAllConnections();
  mes.close();
});

const timesAsked = (serial) => questions.filter(({ data }) => data.serial === serial).length;

async function refusalOf(serial) {
  await station.post('/slots/1/load', { serial });
  const slot = await until(async () => {
    const now = await station.get('/slots/1');
    return now.state !== 'loaded' && now;
  });
  assert.equal(slot.state, 'empty', serial);
  await assertNeverBurnt(station, serial);
  return slot;
}

/** Holds back the answer about this serial, and gives the function that lets it go. */
function delay(serial) {
  let answer;
  answers.set(serial, new Promise((done) => (answer = done)));
  return () => answer(yes(serial));
}

test('a yes starts the run and is in the record; the question is signed like a webhook', async () => {
  const { interlock } = await loadAndRun(station, 1, { scan: ']d1YES' });
  assert.deepEqual([interlock.allow, interlock.serial, interlock.reason], [true, 'YES', 'Route step 40']);

  const { headers, body, data } = questions.at(-1);
  const signed = `${headers['webhook-id']}.${headers['webhook-timestamp']}.${body}`;
  assert.equal(headers['webhook-signature'], `v1,${createHmac('sha256', SECRET).update(signed).digest('base64')}`);
  assert.deepEqual(
    [data.slot, data.scan, data.recipe, data.mode, data.work_order, data.retry_of],
    ['1', ']d1YES', { name: 'nmc', version: 1 }, 'program', 'WO-1', null],
  );
});

test('a posted unit is not asked about, and each retry is', async () => {
  const [record] = await station.run({ recipe: 'lfp', units: [unit('POSTED', 1)] });
  assert.deepEqual([record.interlock, timesAsked('POSTED')], [null, 0]);
  for (const times of [1, 2]) {
    await loadAndRun(station, 1, { serial: 'POSTED', retry: true });
    assert.deepEqual([timesAsked('POSTED'), questions.at(-1).data.retry_of], [times, record.job]);
  }
});

test("a no starts nothing, and the operator sees the MES's reason", async () => {
  answers.set('NO', [200, { allow: false, reason: '未通过 ICT <b>' }]);
  const { note, note_code, note_detail } = await refusalOf('NO');
  assert.deepEqual([note_code, note_detail], ['mes_refused', '未通过 ICT <b>']);
  assert.match(note, /NO did not start.*未通过 ICT <b>/);
  assert.deepEqual((await station.get('/records?serial=NO')).records, []);
});

test('nothing but an explicit yes that repeats the serial is a yes', async () => {
  for (const answer of [
    [200, { allow: true }],
    [200, { allow: true, serial: 'OTHER' }],
    [200, { allow: 'true', serial: 'ODD' }],
    [200, { serial: 'ODD' }],
    [200, '{"allow": false, "allow": true, "serial": "ODD"}'],
    [200, '<html>Please sign in</html>'],
    [204, ''],
    [500, { allow: true, serial: 'ODD' }],
  ]) {
    answers.set('ODD', answer);
    assert.equal((await refusalOf('ODD')).note_code, 'mes_no_answer', JSON.stringify(answer));
  }
});

test('a slow MES holds up that slot only', async () => {
  const answer = delay('SLOW');
  assert.equal((await station.post('/slots/1/load', { serial: 'SLOW' })).note_code, 'awaiting_mes');
  assert.equal((await loadAndRun(station, 2, { serial: 'QUICK' })).verdict, 'pass');
  answer();
  assert.equal((await verdictOf(station, 1)).serial, 'SLOW');
});

test('a late yes starts neither the next board nor another order', async () => {
  const first = delay('FIRST');
  await station.post('/slots/1/load', { serial: 'FIRST' });
  await until(() => timesAsked('FIRST'));
  answers.set('SECOND', [200, { allow: false }]);
  const refusal = refusalOf('SECOND');
  await until(async () => (await station.get('/slots/1')).serial === 'SECOND');
  first();
  assert.equal((await refusal).note_code, 'mes_refused');

  const third = delay('THIRD');
  await station.post('/slots/1/load', { serial: 'THIRD' });
  await until(() => timesAsked('THIRD'));
  await station.put('/standing-order', { recipe: 'lfp' });
  third();
  assert.equal((await station.get('/slots/1')).note_code, 'order_changed');
  await loadAndRun(station, 1, { serial: 'FOURTH' });
  await assertNeverBurnt(station, 'FIRST', 'THIRD');
});

test('no answer in time is a no', async () => {
  await station.restart({ config: configFor(100) });
  delay('SILENT');
  assert.equal((await refusalOf('SILENT')).note_code, 'mes_no_answer');
});
