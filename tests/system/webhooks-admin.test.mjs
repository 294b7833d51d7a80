// What a webhook is sent, and how an admin gets it past a message that it refuses.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';

import { assertProblem, runProgram, unit, until } from './support/index.mjs';
import { caughtUp, deliveryWhen, failsWith, plantStation, program } from './support/plant.mjs';
import { accept, hang, refuse, startReceiver } from './support/receiver.mjs';

const ALL_EVENTS = 'events = record.created, job.finished,job.cancelled recipe.retired';

const refusing = (text) => (response, body) =>
  (body.includes(text) ? refuse(413) : accept)(response);

async function otpctl(station, ...args) {
  const { status, stdout, stderr } = await runProgram('otpctl', [...args, '--url', station.url]);

  assert.equal(status, 0, stderr);
  return stdout;
}

async function audited(station) {
  const { entries } = await station.get('/audit');

  return entries
    .filter(({ action }) => action.startsWith('delivery.'))
    .map(({ actor, action, subject, detail }) => [actor, action, subject, detail]);
}

const firstDelivery = async (station) => (await station.get('/deliveries')).deliveries[0];

describe('a webhook', { concurrency: 2 }, () => {
  it('goes on when a refused record is set aside, and gets it with a replay', async (t) => {
    const [receiver, other] = [await startReceiver(t, refusing('"A2"')), await startReceiver(t)];
    const station = await plantStation(t, receiver.section() + other.section('', 'erp'));

    await program(station, ['A1', 'A2', 'A3']);
    assert.equal((await failsWith(station, /413.*summary = yes/)).backlog, 2);
    assert.match(await otpctl(station, 'delivery', 'list'), /Next record +2\n/);
    const { next } = await firstDelivery(station);

    await otpctl(station, 'delivery', 'set-aside', 'mes', '2', '--reason', '太大');
    await caughtUp(station);
    assert.equal(receiver.serials().at(-1), 'A3');
    assert.deepEqual(other.serials(), ['A1', 'A2', 'A3']);
    assert.match(await otpctl(await station.restart(), 'delivery', 'list'), / 2 .* demo +太大/);

    receiver.answer = accept;
    receiver.posts = [];
    await otpctl(station, 'delivery', 'replay', 'mes', '2');
    await caughtUp(station);
    assert.deepEqual([receiver.serials(), receiver.ids()], [['A2'], [next.message_id]]);
    assert.deepEqual((await firstDelivery(station)).set_aside, []);
    assert.deepEqual(await audited(station), [
      ['demo', 'delivery.set_aside', 'webhook:mes', { ...next, reason: '太大' }],
      ['demo', 'delivery.replay', 'webhook:mes', { from: 2, to: 2 }],
    ]);
  });

  it('gets any range again, also from before its time and through a crash', async (t) => {
    const receiver = await startReceiver(t, hang);
    const station = await plantStation(t, '');

    await program(station, ['B1', 'B2', 'B3', 'B4']);
    await station.restart({ config: receiver.section() });
    await station.post('/deliveries/mes/replay', { from: 2, to: 3 });
    await until(() => receiver.posts.length === 1);
    await program(station, ['B5']);
    assert.equal((await station.post('/deliveries/mes/replay', { from: 4, to: 99 })).backlog, 4);

    await station.kill();
    receiver.posts = [];
    receiver.answer = refusing('"B3"');
    await failsWith(await station.start(), /413/);
    await station.post('/deliveries/webhook:mes/set-aside', { record: 3 });
    await caughtUp(station);
    assert.deepEqual(
      receiver.serials().filter((serial) => serial !== 'B3'),
      ['B2', 'B4', 'B5'],
    );
  });

  it('refuses an action that makes no sense, and says why', async (t) => {
    const station = await plantStation(t, (await startReceiver(t)).section());

    await program(station, ['C1']);
    await caughtUp(station);
    for (const [path, body, status, code] of [
      ['erp/enable', undefined, 404, 'unknown_target'],
      ['mes/set-aside', { record: 1 }, 409, 'not_waiting'],
      ['mes/set-aside', { record: 2 }, 404, 'unknown_message'],
      ['mes/set-aside', {}, 400, 'bad_request'],
      ['mes/replay', { message_id: 'msg_0' }, 404, 'unknown_message'],
      ['mes/replay', { from: 2, to: 9 }, 404, 'unknown_message'],
      ['mes/replay', { from: 2, to: 1 }, 400, 'bad_request'],
      ['mes/replay', { from: 1, message_id: 'msg_0' }, 400, 'bad_request'],
    ]) {
      assertProblem(await station.request('POST', `/deliveries/${path}`, { body }), status, code);
    }
    assert.deepEqual(await audited(station), []);
  });

  it('is disabled by a 410, also after a restart, and loses nothing', async (t) => {
    const receiver = await startReceiver(t, refuse(410));
    const station = await plantStation(t, receiver.section());

    await program(station, ['D1']);
    await failsWith(station, /410.*until an admin enables/);
    receiver.answer = accept;
    await program(await station.restart(), ['D2']);
    await deliveryWhen(station, ({ backlog, last_error }) => backlog === 2 && last_error);
    assert.deepEqual(
      (await station.get('/status')).alarms.map(({ code }) => code),
      ['webhook_disabled'],
    );
    assert.equal(receiver.posts.length, 1);

    await otpctl(station, 'delivery', 'enable', 'mes');
    await caughtUp(station);
    assert.deepEqual(receiver.serials(), ['D1', 'D1', 'D2']);
    assert.deepEqual((await station.get('/status')).alarms, []);
    assert.deepEqual(
      (await audited(station)).map(([actor, action]) => [actor, action]),
      [
        [null, 'delivery.disable'],
        ['demo', 'delivery.enable'],
      ],
    );
  });

  it('gets a small summary if it asks for one', async (t) => {
    const receiver = await startReceiver(t);
    const station = await plantStation(t, receiver.section('summary = yes'));
    const [{ station: name, hash, recipe, duration_ms }] = await program(station, ['E1']);
    const [summary] = (await station.get('/records?summary=true')).records;

    await caughtUp(station);
    assert.deepEqual(receiver.events()[0].data, {
      ...summary,
      ...{ station: name, simulated: true, hash, recipe, duration_ms },
    });
    assert.ok(receiver.posts[0].body.length < 700);
  });

  it('gets the events that it asks for, in order and once', async (t) => {
    const [all, plain, ends] = await Promise.all([1, 2, 3].map(() => startReceiver(t)));
    const station = await plantStation(
      t,
      all.section(ALL_EVENTS) +
        plain.section('', 'plain') +
        ends.section('events = job.finished', 'ends'),
    );
    const queue = (serial) => station.post('/jobs', { recipe: 'pack', units: [{ serial }] });
    const told = ({ events }) => events().map(({ type, data }) => `${type} ${data.id ?? data.name}`);

    await station.run({ recipe: 'pack', units: [unit('F1', 1), unit('F2', 2)] });
    await station.post(`/jobs/${(await queue('F3')).id}/cancel`);
    await queue('F4');
    await station.post('/recipes/pack/1/retire');
    await station.post('/recipes/pack/1/retire');
    await until(async () =>
      (await station.get('/deliveries')).deliveries.every(({ backlog }) => backlog === 0),
    );

    assert.deepEqual(told(all), [
      ...['record.created 1', 'record.created 2', 'job.finished 1'],
      ...['job.cancelled 2', 'job.finished 2'],
      ...['recipe.retired pack', 'job.cancelled 3', 'job.finished 3'],
    ]);
    assert.deepEqual(told(plain), ['record.created 1', 'record.created 2']);
    assert.deepEqual(told(ends), ['job.finished 1', 'job.finished 2', 'job.finished 3']);

    const [job] = (await station.get('/jobs')).jobs;
    assert.deepEqual(ends.events()[0], {
      type: 'job.finished',
      timestamp: job.finished_at,
      data: { ...job, station: (await station.get('/station')).name },
    });

    await otpctl(station, 'delivery', 'replay', 'mes', all.ids()[3]);
    await caughtUp(station);
    assert.equal(all.posts.at(-1).body, all.posts[3].body);
  });
});
