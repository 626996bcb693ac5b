import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { createRequire } from 'node:module';
import { after, test } from 'node:test';
import { CHROMIUM, openBrowser } from '../support/browser.mjs';

const WINDOW = { width: 1400, height: 800 };
const browser = CHROMIUM.path && (await openBrowser());
/** A new page costs as much as a test, so all share one. */
const page = await browser?.newPage({ viewport: WINDOW });
page?.setDefaultTimeout(20_000 * Number(process.env.PATIENCE ?? 1));
after(() => browser?.close());

async function clear() {
  await page.goto('about:blank');
  await page.unrouteAll({ behavior: 'ignoreErrors' });
  for (const event of ['pageerror', 'request']) page.removeAllListeners(event);
  await page.setViewportSize(WINDOW);
  await page.emulateMedia({ colorScheme: 'light' });
}

/** Gives a way to run tests in a blank page, which must raise no error and ask no other origin. */
export function pagesOf(origin) {
  return (name, work) =>
    test(name, CHROMIUM.needed, async (t) => {
      t.after(clear);
      const faults = [];
      let own;
      page
        .on('pageerror', (error) => faults.push(error))
        .on(
          'request',
          (asked) => new URL(asked.url()).origin === (own ??= new URL(asked.url()).origin) || faults.push(asked.url()),
        );
      await work(page, (hash = '') => page.goto(`${origin}/_tracehop/#${hash}`), t);
      assert.deepEqual(faults, []);
    });
}

/** Unlike `fetch`, this sends any header, `Host` too. */
export async function statusOf(url, options = {}) {
  const [response] = await once(request(url, options).end(), 'response');
  return response.resume().statusCode;
}

export const FOREIGN = [
  { host: 'other.example' },
  { origin: 'http://other.example' },
  { 'sec-fetch-site': 'cross-site' },
];

/** Waits until the focus is on, or in, what a selector names. */
export const focusIn = (page, selector) => page.locator(`:is(${selector}):focus-within`).first().waitFor();

/** Asserts that all of an element is in the window, without scrolling. */
export async function assertInView(locator) {
  const { x, y, width, height } = await locator.boundingBox();
  const window = locator.page().viewportSize();
  assert.ok(
    x >= 0 && y >= 0 && x + width <= window.width && y + height <= window.height,
    `${locator} is at ${x}, ${y}`,
  );
}

/** Asserts that nothing reaches past the window's side, and that no text is cut off. */
export async function assertFits(page) {
  const cut = await page
    .locator('body *:not(input, select, option, textarea, .track, .track *, .map, .map *)')
    .evaluateAll(
      (elements, width) =>
        elements
          .filter((one) => one.checkVisibility())
          .filter((one) => one.getBoundingClientRect().right > width || one.scrollWidth > one.clientWidth + 1)
          .map((one) => one.outerHTML.slice(0, 100)),
      page.viewportSize().width,
    );
  assert.deepEqual(cut, []);
}

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** Asserts that axe-core finds no fault in the page as it stands. */
export async function assertAccessible(page) {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE);
  const violations = await page.evaluate(
    'axe.run({ preload: false, resultTypes: ["violations"] }).then(({ violations }) => violations)',
  );
  assert.deepEqual(
    violations.flatMap(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
    [],
  );
}
