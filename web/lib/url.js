// Addresses, of the API and of the pages.

/**
 * A template tag that percent-encodes what it is given: path`/serials/${serial}`.
 * @param {TemplateStringsArray} parts
 * @param {(string | number)[]} values
 */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/**
 * Adds the parameters that have a value.
 * @param {string} base
 * @param {Query} query
 */
export function withQuery(base, query) {
  const pairs = Object.entries(query)
    .filter(([, value]) => value != null && value !== '')
    .map(([name, value]) => path`${name}=${String(value)}`);

  return pairs.length ? `${base}?${pairs.join('&')}` : base;
}

/** Opens a page, or draws the present one again. */
export function go(hash = location.hash) {
  if (hash === location.hash) dispatchEvent(new HashChangeEvent('hashchange'));
  else location.hash = hash;
}
