import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readApp } from '../../../dist/local/doctor/app-files.js';
import { examine } from '../../../dist/local/doctor/checks.js';
import HOST_JSON from '../../../host.json' with { type: 'json' };
import { folderWith } from '../../support/basics.mjs';

function findings(source, files) {
  const dependencies = { tracehop: '0.1.0', '@azure/functions': '^4.17.0', '@azure/service-bus': '^7.9.5' };
  const app = { 'package.json': { dependencies }, 'host.json': HOST_JSON, 'index.js': "require('tracehop').setup();" };
  return examine(readApp(folderWith({ ...app, 'bus.js': source, ...files })))
    .map(({ harm, what }) => `[${harm}] ${what}`)
    .filter((text) => text.includes('bus.js'));
}

const OUTPUTS = `output.serviceBusQueue({ connection: 'Bus', queueName: 'orders' });
  output.serviceBusTopic(options); const other = { topicName: 'unrelated' };`;
const SENDER = "require('@azure/service-bus'); client.createSender('q');";
const RECEIVER = "require('@azure/service-bus'); client.createReceiver('q');";
const BUNDLE = { 'webpack.config.js': '' };
const trigger = (options) => `app.serviceBusQueue('q', { ${options} });`;

for (const [name, source, files, ...expected] of [
  ['each output binding', OUTPUTS, {}, /breaks traces.*Service Bus "orders" by/, /Service Bus by an output/],
  ['bindings with the option', `${OUTPUTS} setup({ contextInBody: true });`, {}],
  ['bindings with the setting', OUTPUTS, { 'local.settings.json': { Values: { TRACEHOP_CONTEXT_IN_BODY: true } } }],
  [
    'bindings that are not traced',
    `${OUTPUTS} setup({ contextInBody: true, outputBindings: false });`,
    {},
    /"orders"/,
    /binding/,
  ],
  ['a sender', SENDER, {}],
  ['a bundled sender', SENDER, BUNDLE, /breaks traces.*bundled/],
  ['a bundled sender that is declared', `${SENDER} traceServiceBus(ServiceBusClient);`, BUNDLE],
  ['a receiver', RECEIVER, {}, /breaks traces.*receives/],
  ['a receiver that continues', `${RECEIVER} continueTrace(properties, 'n', work);`, {}],
  [
    'a batch that sends',
    trigger("cardinality: 'many', dataType: 'binary', handler: () => sender.sendMessages(m)"),
    {},
    /batch's trace/,
  ],
  [
    "a single message beside another trigger's batch",
    `${trigger('handler: () => sender.sendMessages(m)')} app.generic('other', { cardinality: 'many' });`,
    {},
    /\[note] If a message for .* "messageId" or "deliveryCount", the host/,
  ],
  [
    'a batch with eachEvent',
    trigger("cardinality: 'many', handler: eachEvent(() => sender.sendMessages(m))"),
    {},
    /\[note].*whole batch/,
  ],
  [
    'no way to settle',
    trigger('autoCompleteMessages: false'),
    {},
    /loses events/,
    /\[note] If a message for .* "messageId" or "deliveryCount", the host/,
  ],
  ['manual settlement', trigger('autoCompleteMessages: false, sdkBinding: true'), {}],
]) {
  test(`${name}: ${expected.length} found`, () => {
    const found = findings(source, files);
    assert.equal(found.length, expected.length, found.join('\n'));
    expected.forEach((pattern, i) => assert.match(found[i], pattern));
  });
}
