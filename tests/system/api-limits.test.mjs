// The stated limits, and clients that are slow or rude.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import net from 'node:net';
import { after, test } from 'node:test';

import { assertProblem, referenceFile, startStation, unit, until } from './support/index.mjs';

const station = await startStation({
  config: '[limits]\nqueued_units = 10005\nclient_timeout_s = 120\n',
});
const small = await startStation({ config: '[limits]\nconnections = 8\nclient_timeout_s = 1\n' });
after(() => Promise.all([station.stop(), small.stop()]));

const { limits } = await station.get('/station');
await station.approvedRecipe();

/** A raw connection. `ended` gives all that the station sent on it. */
async function connect({ url }, text = '', localAddress) {
  const { hostname, port } = new URL(url);
  const socket = net.connect({ port, host: hostname, localAddress }).setEncoding('utf8');
  await once(socket, 'connect');
  socket.received = '';
  socket.on('data', (data) => (socket.received += data)).on('error', () => {});
  socket.ended = new Promise((done) => socket.on('close', () => done(socket.received)));
  socket.write(text);
  return socket;
}

const head = (line, ...headers) =>
  [`${line} HTTP/1.1`, 'Host: localhost', ...headers, '', ''].join('\r\n');
const many = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));
const queued = (count, prefix) => ({
  recipe: 'pack',
  units: Array.from({ length: count }, (_, i) => ({ serial: `${prefix}${i}` })),
});

test('a body over the limit is refused before it is sent', async () => {
  for (const more of [[], ['Expect: 100-continue']]) {
    const length = `Content-Length: ${limits.body_bytes + 1}`;
    const socket = await connect(station, head('POST /api/v1/jobs', length, ...more));
    await until(() => socket.received.includes('}'));
    assert.match(socket.received, /^HTTP\/1.1 413 .*"code":"too_large"/s);
    socket.destroy();
  }
});

test('a chunked body is refused as it passes the limit, with no end in sight', async () => {
  const socket = await connect(station, head('POST /api/v1/jobs', 'Transfer-Encoding: chunked'));
  const size = limits.body_bytes + 1;
  socket.write(`${size.toString(16)}\r\n${' '.repeat(size)}\r\n`);
  await until(() => socket.received.includes('}'));
  assert.match(socket.received, /^HTTP\/1.1 413 .*"code":"too_large"/s);
  socket.destroy();
});

test('a file at the limit fits inside JSON, and one byte more is refused', async () => {
  const room = limits.file_bytes - Buffer.byteLength(referenceFile);
  const padding = `"*${' '.repeat(95)}"\r\n`.repeat(room / 100).padEnd(room, '\n');
  const body = { part: 'bq76952', gg_csv: referenceFile + padding };
  await station.post('/recipes?check=true', body);

  body.gg_csv += '\n';
  assertProblem(await station.request('POST', '/recipes?check=true', { body }), 413, 'too_large');
});

test('nesting and the count of values are limited', async () => {
  const post = (body) => station.request('POST', '/jobs', { body });
  assertProblem(await post('['.repeat(100_000)), 400, 'bad_json', /16 levels/);
  assertProblem(await post(`[${'0,'.repeat(limits.json_values)}0]`), 413, 'too_large', /values/);
  assertProblem(await post({ recipe: '\\"' + '['.repeat(100) }), 400, 'bad_request', /units/);
});

test('a job has up to 10,000 units, and the queue as many as is configured', async () => {
  const tooMany = await station.request('POST', '/jobs', { body: queued(10_001, 'L') });
  assert.equal(assertProblem(tooMany, 413, 'too_large', /10000/).member, 'units');

  const job = await station.post('/jobs', queued(10_000, 'L'));
  const full = await station.request('POST', '/jobs', { body: queued(6, 'M') });
  assertProblem(full, 429, 'queue_full');
  assert.ok(full.headers['retry-after']);

  await station.post(`/jobs/${job.id}/cancel`);
  await station.post('/jobs', queued(6, 'M'));
});

test('300 waits take no threads, and all end with their job', async () => {
  const threads = () => readdirSync(`/proc/${station.pid}/task`).length;
  const before = threads();
  const job = await station.post('/jobs', queued(1, 'W'));
  const request = head(`GET /api/v1/jobs/${job.id}?wait=600`, 'Connection: close');
  const sockets = await many(300, () => connect(station, request));

  await until(async () => /^otpstation_http_connections 301$/m.test(await station.get('/metrics')));
  assert.equal(threads(), before);
  await station.post('/slots/1/load', { serial: 'W0' });
  for (const socket of sockets) assert.match(await socket.ended, /^HTTP\/1.1 200.*"state":"done"/s);
});

test('300 event streams are all served, and a board runs beside them', async () => {
  const sockets = await many(300, () => connect(station, head('GET /api/v1/events')));
  assert.equal(
    (await station.run({ recipe: 'pack', units: [unit('STREAMED', 2)] }))[0].verdict,
    'pass',
  );
  await until(() => sockets.every(({ received }) => received.includes('STREAMED')));
  for (const socket of sockets) socket.destroy();
});

test('stalled exports are limited, and hold up no board', async () => {
  await station.run({ recipe: 'pack', units: [1, 2, 3, 4].map((slot) => unit(`X${slot}`, slot)) });

  // Each asks so often that the replies outgrow the socket's buffers.
  const sockets = [];
  await until(async () => {
    const socket = await connect(station, head('GET /api/v1/records.ndjson').repeat(200));
    await once(socket, 'data');
    sockets.push(socket.pause());
    return /^HTTP\/1.1 429 /.test(socket.received);
  });
  assert.ok(sockets.length > limits.exports);
  assert.equal(
    (await station.run({ recipe: 'pack', units: [unit('STALLED', 2)] }))[0].verdict,
    'pass',
  );

  for (const socket of sockets) socket.destroy();
  await until(async () => (await station.request('GET', '/records.ndjson')).status === 200);
});

test('large bodies that never end keep out only other large ones', async () => {
  const body = ' '.repeat(limits.body_bytes);
  const post = () => station.request('POST', '/jobs', { body });
  const sockets = [];
  await until(async () => {
    const start = head('POST /api/v1/jobs', `Content-Length: ${body.length}`);
    sockets.push(await connect(station, start + body.slice(1)));
    return sockets.length >= 4 && (await post()).body.code === 'busy';
  });
  await station.post('/jobs', queued(1, 'SMALL'));

  for (const socket of sockets) socket.destroy();
  await until(async () => (await post()).status === 400);
});

test('what is not a proper request ends only its own connection', async () => {
  const requests = [
    head('GET /healthz', `X-Long: ${'x'.repeat(40_000)}`),
    head(`GET /${'x'.repeat(40_000)}`),
    head('POST /api/v1/jobs', 'Content-Length: -1'),
    `${head('POST /api/v1/jobs', 'Transfer-Encoding: chunked')}zz\r\n`,
    'GET /healthz HTTP/9.9\r\n\r\n',
    '\x16\x03\x01\r\n\r\n',
  ];
  for (const request of requests) {
    assert.doesNotMatch(await (await connect(station, request)).ended, /^HTTP\/1.1 2/);
  }
  await many(50, async (i) => {
    const path = ['jobs/1?wait=600', 'events', 'records.ndjson', 'backup', 'stats'][i % 5];
    (await connect(station, head(`GET /api/v1/${path}`))).resetAndDestroy();
  });
  await until(async () => /^otpstation_http_connections 1$/m.test(await station.get('/metrics')));
});

test('every HTTP thread is nicer than the rest of the daemon', () => {
  const threads = readdirSync(`/proc/${station.pid}/task`).map((id) => {
    const [, name, rest] = /\((.*)\) (.*)/.exec(
      readFileSync(`/proc/${station.pid}/task/${id}/stat`),
    );
    return { isHttp: name.startsWith('http'), nice: Number(rest.split(' ')[16]) };
  });
  const http = threads.filter(({ isHttp }) => isHttp);
  assert.ok(http.length > 0);
  for (const { nice } of http) assert.ok(nice > threads[0].nice || nice === 19);
});

test('a client that closes its side after the request still gets the reply', async () => {
  const socket = await connect(station);
  socket.end(head('GET /healthz', 'Connection: close'));
  assert.match(await socket.ended, /^HTTP\/1.1 200/);
});

test('dripping headers or a body does not put off the deadline', async () => {
  const sockets = [
    await connect(small),
    await connect(small, 'GET /healthz HTTP/1.1\r\nX-Slow: '),
    await connect(small, head('POST /api/v1/jobs', 'Content-Length: 100000')),
  ];
  const drip = setInterval(() => sockets.slice(1).forEach((socket) => socket.write('x')), 100);
  const replies = await Promise.all(sockets.map((socket) => socket.ended));
  clearInterval(drip);
  for (const reply of replies) assert.match(reply, /^HTTP\/1.1 408 .*"code":"request_timeout"/s);
});

test('a client that never reads is cut off', async () => {
  const socket = await connect(small, head('GET /api/v1/openapi.json').repeat(400));
  socket.pause();
  await until(async () => /^otpstation_http_connections 1$/m.test(await small.get('/metrics')));
  assert.ok((await socket.resume().ended).split('HTTP/1.1 200').length < 400);
});

test('idle connections give way to a client with a request', async () => {
  await small.restart({ config: '[limits]\nconnections = 8\n' });
  const idle = [];
  for (let i = 0; i < 20; i++) idle.push(await connect(small, 'GET /'));
  await small.get('/slots');
  assert.match(await idle[0].ended, /^HTTP\/1.1 503 .*"code":"too_many_connections"/s);
  for (const socket of idle) socket.destroy();
});

test('event streams leave room for waits and other requests, and give theirs back', async () => {
  await small.approvedRecipe();
  const streams = await many(5, () => small.open('GET', '/events'));
  assertProblem(await small.request('GET', '/events'), 429, 'too_many_listeners', /5/);
  const job = await small.post('/jobs', { recipe: 'pack', units: [{ serial: 'R1' }] });
  assert.equal((await small.get(`/jobs/${job.id}?wait=0.2`)).state, 'queued');
  await small.post('/slots/1/load', { serial: 'R1' });
  assert.equal((await small.records(job.id))[0].verdict, 'pass');

  for (const stream of streams) stream.destroy();
  await until(async () => (await small.open('GET', '/events')).destroy().statusCode === 200);
});

test('one address may be held to fewer connections than all together', async () => {
  await small.restart({ config: '[limits]\nconnections_per_address = 4\n' });
  const streams = await many(4, () => small.open('GET', '/events'));
  assertProblem(
    await small.request('GET', '/slots'),
    503,
    'too_many_connections',
    /4 from one address/,
  );
  const neighbour = await connect(small, head('GET /healthz', 'Connection: close'), '127.0.0.2');
  assert.match(await neighbour.ended, /^HTTP\/1.1 200/);
  for (const stream of streams) stream.destroy();
});
