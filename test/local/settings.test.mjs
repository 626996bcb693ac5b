// No setting is left pointing at Azure in silence, and none that names another local server is taken from it.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { reachesAzure } from '../../dist/local/stack/network.js';
import { only } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

const KEYS = 'SharedAccessKeyName=a;SharedAccessKey=s3cret';
const STORAGE = {
  WithKey: 'DefaultEndpointsProtocol=https;AccountName=shop;AccountKey=s3cret;EndpointSuffix=core.windows.net',
  WithSignature: 'BlobEndpoint=https://shop.blob.core.windows.net;SharedAccessSignature=sv=1&sig=s3cret',
  QueueSignature: 'SharedAccessSignature=sig=s3cret; queueendpoint=https://shop.queue.core.chinacloudapi.cn',
  SpeltOut: 'AccountName=devstoreaccount1;AccountKey=k;BlobEndpoint=http://127.0.0.1:10000/devstoreaccount1',
};
const NAMESPACES = {
  Namespace: `Endpoint=sb://shop.servicebus.windows.net/;${KEYS}`,
  Short: 'Endpoint=sb://localhost',
  Emulator: `Endpoint=sb://localhost:5672;${KEYS}`,
};
const IDENTITIES = {
  Blobs__serviceUri: 'https://shop.blob.core.windows.net',
  Account__accountName: 'shop',
  Bus__fullyQualifiedNamespace: 'shop.servicebus.windows.net',
  Topic__topicEndpointUri: 'https://orders.westeurope-1.eventgrid.azure.net/api/events',
};
const LEFT_ALONE = {
  OtherTopic: 'Endpoint=http://localhost:7072/_tracehop/topics/orders;AccessKey=local',
  OtherIssuer: 'http://127.0.0.1:7071/_tracehop/issuer',
  OtherHub: `Endpoint=sb://127.0.0.1:40123;${KEYS};UseDevelopmentEmulator=true`,
  OtherStorage: 'AccountName=devstoreaccount1;AccountKey=k;BlobEndpoint=http://127.0.0.1:40124/devstoreaccount1',
  CosmosEmulator: 'AccountEndpoint=https://localhost:8081/;AccountKey=k',
  Lookalike: 'https://windows.net.example/azure.com',
};
const NAMED = {
  Cosmos: 'AccountEndpoint=https://shop.documents.azure.com:443/;AccountKey=s3cret',
  Documents__accountEndpoint: 'https://shop.documents.azure.com',
  Sql: 'Server=tcp:shop.database.windows.net,1433;Password=s3cret',
  Redis: 'shop.redis.cache.windows.net:6380,password=s3cret',
  ContainerUrl: 'https://shop.blob.core.windows.net/orders?sig=s3cret',
  Vault: 'https://shop.vault.azure.net/',
  Rows: 'InstrumentationKey=s3cret',
  Reference: '@Microsoft.KeyVault(VaultName=shop;SecretName=s3cret)',
};
const FROM_SHELL = { FromShell: STORAGE.WithKey };

const stack = await runApp(() => {}, {
  settings: { ...STORAGE, ...NAMESPACES, ...IDENTITIES, ...LEFT_ALONE, ...NAMED },
  env: FROM_SHELL,
});
after(stack.stop);
const { settings } = await stack.host.app();
const linesOf = (name) => reachesAzure(settings).filter((line) => line.startsWith(`${name} `));

test('storage accounts, namespaces and topics are pointed at the stack, however they are written', () => {
  for (const name of [...Object.keys(STORAGE), 'Blobs', 'Account'])
    assert.equal(settings[name], stack.storage.connectionString, name);
  for (const name of [...Object.keys(NAMESPACES), 'Bus'])
    assert.equal(settings[name], stack.amqp.connectionString, name);
  assert.equal(settings.Topic, `Endpoint=${stack.origin}/_tracehop/topics/orders;AccessKey=local`);
  assert.deepEqual(Object.keys({ ...STORAGE, ...NAMESPACES }).flatMap(linesOf), []);
});

test("another local server's address is left alone, and is not said to reach Azure", () => {
  for (const [name, value] of Object.entries(LEFT_ALONE))
    assert.deepEqual([settings[name], linesOf(name)], [value, []]);
});

test('what still reaches Azure is named, without its secret', () => {
  for (const name of Object.keys({ ...NAMED, ...FROM_SHELL })) assert.doesNotMatch(only(linesOf(name)), /s3cret/);
  assert.deepEqual(linesOf('Cosmos'), ['Cosmos reaches Azure (shop.documents.azure.com).']);
  assert.match(only(linesOf('Bus__fullyQualifiedNamespace')), /if the app's code reads it; bindings use Bus\./);
});
