// Loaded into Azurite by the ledger benchmark. Azurite tests every row of a table for any query, and every row of a
// partition for one entity, where Table Storage seeks by key. This has it use the index on RowKey that it keeps anyway.
// A query that names no range of keys still scans.
const Store = require('azurite/dist/src/table/persistence/LokiTableMetadataStore.js').default;

const { queryTableEntities } = Store.prototype;
const KEY_RANGE = /^PartitionKey eq '\w+'(?: and RowKey gt '([\w:-]+)')? and RowKey lt '([\w:-]+)'$/;

Store.prototype.queryTableEntitiesWithPartitionAndRowKey = async function (
  context,
  table,
  account,
  PartitionKey,
  RowKey,
) {
  return this.getEntityCollection(account, table, context).findOne({ RowKey, PartitionKey });
};

Store.prototype.queryTableEntities = function (context, account, table, options, ...continuation) {
  const [, from = '', to] = KEY_RANGE.exec(options.filter ?? '') ?? [];
  const rows = this.getEntityCollection(account, table, context);
  const range = { chain: () => rows.chain().find({ RowKey: from ? { $between: [from, to] } : { $lt: to } }) };
  const store = to ? Object.assign(Object.create(this), { getEntityCollection: () => range }) : this;
  return queryTableEntities.call(store, context, account, table, options, ...continuation);
};
