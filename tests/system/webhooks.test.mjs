// Results reach an MES by webhook. The receiver checks them with the specification's own library.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';

import { Webhook } from 'standardwebhooks';

import { scratchFolder, unit, until } from './support/index.mjs';
import {
  allThatItSays,
  caughtUp,
  deliveryWhen,
  failsWith,
  plantStation,
  program,
} from './support/plant.mjs';
import { accept, hang, newSecret, refuse, startReceiver } from './support/receiver.mjs';

describe('a webhook', { concurrency: 3 }, () => {
  it('gets each record as the API gives it, signed and in order', async (t) => {
    const receiver = await startReceiver(t);
    const station = await plantStation(t, receiver.section(), { slots: 4 });

    await station.put('/sim/boards/A2', { faults: ['hot'] });
    const units = [1, 2, 3, 4].map((slot) => unit(`A${slot}`, slot));
    const records = await station.run({ recipe: 'pack', units, operator: '王 "Jo" \\' });
    records.sort((a, b) => a.id - b.id);

    assert.deepEqual(await caughtUp(station), {
      kind: 'webhook',
      name: 'mes',
      backlog: 0,
      last_error: null,
    });
    assert.deepEqual(
      receiver.events(),
      records.map((data) => ({ type: 'record.created', timestamp: data.finished_at, data })),
    );
    assert.equal(new Set(receiver.ids()).size, 4);

    const [{ body, headers }] = receiver.posts;
    assert.equal(headers['content-type'], 'application/json');
    assert.throws(() => new Webhook(newSecret()).verify(body, headers), /signature/);
    assert.throws(() => new Webhook(receiver.secret).verify(`${body} `, headers), /signature/);
  });

  it('is tried again with one id and growing pauses, while later records wait', async (t) => {
    const receiver = await startReceiver(t, refuse(503));
    const station = await plantStation(t, receiver.section());

    await program(station, ['B1', 'B2', 'B3']);
    await until(() => receiver.posts.length >= 4);
    const { deliveries, alarms } = await station.get('/status');
    assert.deepEqual(
      [deliveries[0].backlog, deliveries[0].last_error],
      [3, 'The receiver answered 503.'],
    );
    assert.deepEqual(
      alarms.map(({ code, severity }) => [code, severity]),
      [['delivery_failing', 'warning']],
    );
    assert.match(await station.get('/metrics'), /delivery_backlog{kind="webhook",name="mes"} 3/);
    assert.equal((await station.get('/healthz')).status, 'ok');

    receiver.answer = accept;
    await caughtUp(station);
    const tries = receiver.posts.length - 2;
    assert.deepEqual(receiver.serials(), [...Array(tries).fill('B1'), 'B2', 'B3']);
    assert.equal(new Set(receiver.ids().slice(0, tries)).size, 1);
    assert.deepEqual((await station.get('/status')).alarms, []);
    assert.equal(station.log.match(/answered 503/g).length, 1);

    // Load can only make a pause longer.
    for (const [i, least] of [180, 370, 740].entries()) {
      assert.ok(receiver.posts[i + 1].at - receiver.posts[i].at > least, `pause ${i}`);
    }
  });

  it('is left alone for as long as Retry-After asks', async (t) => {
    const receiver = await startReceiver(t, (response) => {
      receiver.answer = accept;
      refuse(429, { 'retry-after': '2' })(response);
    });
    const station = await plantStation(t, receiver.section());

    await program(station, ['C1']);
    await caughtUp(station);
    assert.ok(receiver.posts[1].at - receiver.posts[0].at > 1990);
  });

  it('gets a post again with the same id after a kill, and nothing twice after a stop', async (t) => {
    const receiver = await startReceiver(t, hang);
    const station = await plantStation(t, receiver.section('timeout_s = 600'));

    await program(station, ['D1', 'D2']);
    await until(() => receiver.posts.length === 1);
    await station.kill();
    receiver.answer = accept;
    await caughtUp(await station.start());
    await program(await station.restart(), ['D3']);
    await caughtUp(station);

    assert.deepEqual(receiver.serials(), ['D1', 'D1', 'D2', 'D3']);
    assert.equal(receiver.ids()[0], receiver.ids()[1]);
    assert.equal(receiver.posts[0].body, receiver.posts[1].body);
  });

  it('that hangs holds up neither the station, nor another webhook, nor a stop', async (t) => {
    const [stuck, other] = [await startReceiver(t, hang), await startReceiver(t)];
    const station = await plantStation(
      t,
      stuck.section('timeout_s = 600') + other.section('', 'erp'),
    );

    await program(station, ['E1', 'E2']);
    await until(() => stuck.posts.length === 1 && other.posts.length === 2);
    assert.deepEqual(other.serials(), ['E1', 'E2']);
    await deliveryWhen(station, ({ backlog }) => backlog === 2);
    await station.stop();
    assert.doesNotMatch(station.log, /webhook/);
  });

  it('that hangs is given up on after timeout_s, and tried again', async (t) => {
    const receiver = await startReceiver(t, hang);
    const station = await plantStation(t, receiver.section('timeout_s = 1'));

    await program(station, ['F1']);
    await failsWith(station, /did not answer within timeout_s/);
    receiver.answer = accept;
    await caughtUp(station);
  });

  it('goes to its url only: not where a redirect or a proxy variable points', async (t) => {
    const elsewhere = await startReceiver(t);
    const receiver = await startReceiver(t, refuse(307, { location: elsewhere.url }));
    const env = { http_proxy: elsewhere.url, all_proxy: elsewhere.url, no_proxy: '', NO_PROXY: '' };
    const station = await plantStation(t, receiver.section(), { env });

    await program(station, ['G1']);
    assert.equal((await failsWith(station, /307. Redirects are not followed/)).backlog, 1);
    assert.deepEqual(elsewhere.posts, []);
  });

  it('that is new starts with the next record', async (t) => {
    const receiver = await startReceiver(t);
    const station = await plantStation(t, '');

    await program(station, ['H1']);
    assert.deepEqual((await station.get('/status')).deliveries, []);
    await program(await station.restart({ config: receiver.section() }), ['H2']);
    await caughtUp(station);
    assert.deepEqual(receiver.serials(), ['H2']);
  });

  it('over TLS is trusted only through a known authority, and no secret shows', async (t) => {
    const [key, cert, secretFile] = ['key', 'cert', 'secret'].map((name) =>
      join(scratchFolder(), name),
    );
    execFileSync(
      'openssl',
      [
        'req',
        '-x509',
        '-newkey',
        'ec',
        '-pkeyopt',
        'ec_paramgen_curve:P-256',
        '-nodes',
        '-subj',
        '/CN=mes',
        '-addext',
        'subjectAltName=IP:127.0.0.1',
        '-keyout',
        key,
        '-out',
        cert,
      ],
      { stdio: 'ignore' },
    );
    const receiver = await startReceiver(t, accept, {
      key: readFileSync(key),
      cert: readFileSync(cert),
    });
    const url = `${receiver.url.replace('//', '//me:hunter2@')}?token=hunter2`;
    const config = `[webhook mes]\nurl = ${url}\nsecret_file = ${secretFile}\n`;

    writeFileSync(secretFile, `${receiver.secret}\r\n`);
    const station = await plantStation(t, config);
    await program(station, ['I1']);
    await failsWith(station, /certificate is not trusted/);
    assert.deepEqual(receiver.posts, []);
    const said = await allThatItSays(station);
    assert.ok(!said.includes('hunter2') && !said.includes(receiver.secret.slice(6)), said);

    await caughtUp(await station.restart({ config: `${config}ca_file = ${cert}\n` }));
    assert.deepEqual(receiver.serials(), ['I1']);
    assert.equal(receiver.posts[0].headers.authorization, `Basic ${btoa('me:hunter2')}`);
  });
});
