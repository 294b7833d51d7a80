// The operator page, and a scanner that types into it.
import { shows, visit } from './index.mjs';

export const NOW = Date.UTC(2030, 0);

/** The page's date stands still, so that on a loaded machine a scan does not look like typing. */
export async function openOperator(t, station, options) {
  const page = await visit(t, station, '/operator', {
    ...options,
    prepare: (each) => each.clock.setFixedTime(NOW),
  });

  await isReady(page);
  return page;
}

export const isReady = (page) => shows(page.getByRole('status'), /Scan a slot's label|槽位标签/);
export const reply = (page) => page.locator('.scan-reply');
export const scan = (page, ...texts) =>
  page.keyboard.type(texts.map((text) => `${text}\n`).join(''));

/** Gives a function that gives the pitches that the page has played since its last call. */
export async function recordTones(page) {
  await page.evaluate(() => {
    window.tones = [];
    OscillatorNode.prototype.start = function () {
      window.tones.push(this.frequency.value);
    };
    OscillatorNode.prototype.stop = () => {};
  });
  return () => page.evaluate(() => window.tones.splice(0));
}

/** "SLOT SERIAL" for each run that the station has started on a serial with this prefix. */
export async function loadedSerials(station, prefix) {
  const { jobs } = await station.get('/jobs');
  const whole = await Promise.all(jobs.map(({ id }) => station.get(`/jobs/${id}`)));

  return whole
    .flatMap(({ units }) => units)
    .filter(({ serial, state }) => serial.startsWith(prefix) && state !== 'queued')
    .map(({ slot, serial }) => `${slot} ${serial}`);
}
