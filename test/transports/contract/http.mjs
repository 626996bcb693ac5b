export const trigger = { type: 'httpTrigger', methods: ['POST'] };
export const deliver = (kit, name, json, headers) => kit.request(`/api/${name}`, { json, headers });
export const payloadOf = (request) => request.json();
