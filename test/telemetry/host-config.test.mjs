import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HostConfig } from '../../dist/shared/telemetry/config/host-config.js';
import { folderWith } from '../support/basics.mjs';

for (const [plan, settings, host, minutes] of [
  ['Consumption on Windows', { WEBSITE_SKU: 'Dynamic', WEBSITE_INSTANCE_ID: 'a' }, {}, 5],
  ['Consumption on Linux', { CONTAINER_NAME: 'a' }, {}, 5],
  ['Flex Consumption', { WEBSITE_SKU: 'FlexConsumption', CONTAINER_NAME: 'a' }, {}, 30],
  ['Premium', { WEBSITE_SKU: 'ElasticPremium', WEBSITE_INSTANCE_ID: 'a', CONTAINER_NAME: 'a' }, {}, 30],
  ['Container Apps', { CONTAINER_NAME: 'a', MANAGED_ENVIRONMENT: 'true' }, {}, 30],
  ["a developer's machine", {}, {}, 30],
  ['Consumption, with a limit in host.json', { WEBSITE_SKU: 'Dynamic' }, { functionTimeout: '00:10:00' }, 10],
  ['any plan, with a limit in a setting', { AzureFunctionsJobHost__functionTimeout: '01:30' }, {}, 90],
  ['Premium, with no limit', { WEBSITE_SKU: 'ElasticPremium' }, { functionTimeout: '-1' }, Infinity],
]) {
  test(`the time limit on ${plan} is ${minutes} minutes`, () =>
    assert.equal(new HostConfig(folderWith({ 'host.json': host }), settings).facts.timeoutMs, minutes * 60_000));
}
