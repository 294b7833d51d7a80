// Requests to the station's public API.
import { h } from './dom.js';
import { caller, signOut, token } from './session.js';
import { withQuery } from './url.js';

const CHANGE_LIMIT_MS = 20_000;
const SAVE_LIMIT_MS = 60_000;

/** A refusal by the station; or, with the code "unreachable", the lack of an answer. */
export class Problem extends Error {
  /** @param {{code: string, detail?: string, values?: Values, findings?: Finding[]}} problem */
  constructor({ code, detail, values, findings }) {
    super(detail);
    this.code = code;
    this.values = values;
    this.findings = findings;
  }
}

/** @returns {never} */
function unreachable() {
  throw new Problem({ code: 'unreachable' });
}

/**
 * Gives a successful response with its body unread, or throws a Problem.
 * @param {string} route from /api/v1
 * @param {{method?: string, body?: object, signal?: AbortSignal, bearer?: string | null,
 *   prefer?: string}} options
 */
export async function open(route, { method, body, signal, bearer = token(), prefer } = {}) {
  const headers = new Headers();

  if (bearer) headers.set('Authorization', `Bearer ${bearer}`);
  if (prefer) headers.set('Prefer', prefer);
  if (body) headers.set('Content-Type', 'application/json');

  const request = { method, headers, signal, body: body && JSON.stringify(body) };
  const response = await fetch(`api/v1${route}`, { ...request, cache: 'no-store' }).catch(
    unreachable,
  );

  if (response.ok) return response;
  if (response.status === 401 && caller() && bearer === token()) signOut();
  throw new Problem(await response.json().catch(unreachable));
}

/**
 * @param {string} route
 * @param {Query} query
 * @returns {Promise<any>}
 */
export async function get(route, query = {}) {
  return (await open(withQuery(route, query))).json().catch(unreachable);
}

/**
 * Every page of a list.
 * @param {string} route
 * @param {string} member the reply's member that holds the items
 * @param {Query} query
 */
export async function getAll(route, member, query = {}) {
  /** @type {any[]} */
  const items = [];
  let after = null;

  do {
    const page = await get(route, { ...query, after });
    items.push(...page[member]);
    after = page.next;
  } while (after != null);
  return items;
}

/**
 * @param {'POST' | 'PUT' | 'DELETE'} method
 * @param {string} route
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function send(method, route, body) {
  const response = await open(route, {
    method,
    body,
    signal: AbortSignal.timeout(CHANGE_LIMIT_MS),
  });

  return response.status === 204 ? null : response.json().catch(unreachable);
}

/**
 * The whole body. A proxy can end a stream early with no error, but then its end mark is missing.
 * @param {Response} response
 */
async function wholeBody(response) {
  const mark = response.headers.get('End-Mark') ?? '';
  const body = await response.blob().catch(() => null);

  if (!body || (await body.slice(body.size - mark.length).text()) !== mark) {
    throw new Problem({ code: 'cut_short' });
  }
  return body.slice(0, body.size - mark.length, body.type);
}

/**
 * Saves a reply as a file. A plain link could not carry the token.
 * @param {string} route
 * @param {string} name
 */
export async function download(route, name) {
  saveAs(await wholeBody(await open(route, { prefer: 'end-mark' })), name);
}

/**
 * @param {Blob} content
 * @param {string} name
 */
export function saveAs(content, name) {
  const href = URL.createObjectURL(content);

  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVE_LIMIT_MS);
}
