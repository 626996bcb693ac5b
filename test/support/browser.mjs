import { chromium } from 'playwright-core';
import { tool } from './basics.mjs';

/** The shell is Chromium without a window around the page, and takes less time to run. */
export const CHROMIUM = tool('chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome');

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
/** This list takes the place of Playwright's, so it repeats those of its entries that bear on a page or on the network. */
const UNUSED = [
  // Each window would render the address bar's menus, which costs more than a test does.
  ...['WebUIOmniboxPopup', 'WebUIOmniboxAimPopup', 'WebUIOmniboxFullPopup', 'SpareRendererForSitePerProcess'],
  ...['AvoidUnnecessaryBeforeUnloadCheckSync', 'DestroyProfileOnBrowserClose', 'HttpsUpgrades', 'PaintHolding'],
  ...[
    'AimEnabled',
    'LensOverlay',
    'MediaRouter',
    'NetworkTimeServiceQuerying',
    'OptimizationHints',
    'PreconnectToSearch',
  ],
];
const LOOPBACK_ONLY = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1';

export const openBrowser = () =>
  chromium.launch({ executablePath: CHROMIUM.path, args: [...QUIET, `--disable-features=${UNUSED}`, LOOPBACK_ONLY] });
