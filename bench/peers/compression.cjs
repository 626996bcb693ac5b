// The Azure Monitor exporter compresses for Azure's own hosts alone. These options do the same to a body for loopback.
const { promisify } = require('node:util');
const gzip = promisify(require('node:zlib').gzip);

async function sendRequest(request, next) {
  if (typeof request.body === 'string') {
    request.body = await gzip(request.body);
    request.headers.set('content-encoding', 'gzip');
  }
  return next(request);
}

module.exports = { additionalPolicies: [{ position: 'perRetry', policy: { name: 'gzip', sendRequest } }] };
