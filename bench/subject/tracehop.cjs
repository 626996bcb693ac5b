const { currentOperation, dependency, flush, setup } = require('tracehop');
const { handleEvents } = require('tracehop/events');

setup({ compression: true });

module.exports = {
  async http(context, properties, work) {
    for (const [name, value] of Object.entries(properties)) currentOperation().setProperty(name, value);
    await dependency('price', work);
    context.log('priced');
  },
  batch: (_events, _context, _describe, work) => handleEvents(({ body }) => work(body)),
  flush,
};
