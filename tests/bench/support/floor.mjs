// The least time for a unit that the chip and the fixture allow. docs/performance.md derives it.

const WAITS_MS = 95 + 2 * 221 + 189 + 100 + 200;
const SUPPLY_MS = 10 + 1; // the relay, and the supply's rise
const TRANSFERS_MS = { 400: 190, 100: 500 };

export const floorMs = (khz) => WAITS_MS + 2 * SUPPLY_MS + TRANSFERS_MS[khz];
