// Which page each address shows.
import { Problem } from '../lib/api.js';
import { auditPage } from './audit.js';
import { certificatePage } from './certificate.js';
import { challengesPage } from './challenges.js';
import { holdsPage } from './holds.js';
import { jobPage, jobsPage } from './jobs.js';
import { labelsPage } from './labels.js';
import { operatorPage } from './operator.js';
import { protectionsPage } from './protections.js';
import { qualityPage } from './quality.js';
import { recallPage } from './recall.js';
import { recipePage } from './recipe.js';
import { recipesPage } from './recipes.js';
import { recordPage } from './record.js';
import { recordsPage } from './records.js';
import { reportPage } from './report.js';
import { serialPage } from './serial.js';
import { signInPage } from './sign-in.js';
import { statusPage } from './status.js';
import { tokensPage } from './tokens.js';
import { uploadPage } from './upload.js';

/** @typedef {(visit: Visit) => Page | Promise<Page>} PageMaker */

/** @type {[RegExp, PageMaker][]} */
const PAGES = [
  [/^\/?$/, statusPage],
  [/^\/operator$/, operatorPage],
  [/^\/operator\/labels$/, labelsPage],
  [/^\/records$/, recordsPage],
  [/^\/records\/(\d+)$/, recordPage],
  [/^\/records\/(\d+)\/certificate$/, certificatePage],
  [/^\/records\/serial\/([^/]+)$/, serialPage],
  [/^\/records\/report\/([^/]+)$/, reportPage],
  [/^\/recipes$/, recipesPage],
  [/^\/recipes\/new$/, uploadPage],
  [/^\/recipes\/([^/]+)\/(\d+)$/, recipePage],
  [/^\/recipes\/([^/]+)\/(\d+)\/protections$/, protectionsPage],
  [/^\/quality$/, qualityPage],
  [/^\/jobs$/, jobsPage],
  [/^\/jobs\/(\d+)$/, jobPage],
  [/^\/recall$/, recallPage],
  [/^\/holds$/, holdsPage],
  [/^\/audit$/, auditPage],
  [/^\/tokens$/, tokensPage],
  [/^\/quality\/challenge-boards$/, challengesPage],
  [/^\/sign-in$/, signInPage],
];

/** @param {string} text */
function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Problem({ code: 'no_page' });
  }
}

/**
 * @param {string} route
 * @returns {PageMaker}
 */
export function findPage(route) {
  return (visit) => {
    for (const [pattern, page] of PAGES) {
      const match = pattern.exec(route);
      if (match) return page({ ...visit, parameters: match.slice(1).map(decode) });
    }
    throw new Problem({ code: 'no_page' });
  };
}
