// The token, what its role may do, and the station's zone and shifts.

const KEY = 'otpstation.token';

/** @type {Me | null} */
let me = null;
/** @type {StationTime} */
let time = { time_zone: 'UTC', shifts: [] };

export function token() {
  return sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
}

/**
 * @param {string} value
 * @param {boolean} lasting whether it outlasts the tab
 */
export function keepToken(value, lasting) {
  forgetToken();
  (lasting ? localStorage : sessionStorage).setItem(KEY, value);
}

export function forgetToken() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}

/** Starts afresh, so that nothing of the last user stays on screen or in memory. */
export function signOut() {
  forgetToken();
  location.reload();
}

/** @param {Me} caller */
export function setCaller(caller) {
  me = caller;
}

export function caller() {
  return me;
}

/**
 * @param {string} method
 * @param {string} route as in the API's reference, such as "/slots/{id}/load"
 */
export function may(method, route) {
  return me?.may.includes(`${method} /api/v1${route}`) ?? false;
}

/** @param {StationTime} station */
export function setStationTime({ time_zone: zone, shifts }) {
  time = { time_zone: isKnownZone(zone) ? zone : 'UTC', shifts };
}

/** @param {string} timeZone */
function isKnownZone(timeZone) {
  try {
    return !!new Intl.DateTimeFormat('en', { timeZone });
  } catch {
    return false; // a zone that is newer than the browser
  }
}

export function stationTime() {
  return time;
}
