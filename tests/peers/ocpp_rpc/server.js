// A small central system on ocpp-rpc in strict mode, with an action adapter. Both listen on loopback.
// Usage: node server.js [PASSWORD]
const http = require("node:http");
const { json } = require("node:stream/consumers");
const { RPCServer, createRPCError } = require("ocpp-rpc");

const HOST = "127.0.0.1";
let password = process.argv[2];
let transactions = 0;
const stations = new Map();
const member = { status: "Accepted", parentIdTag: "DEPOT" };
const tags = new Map([
  ["WMA12345678900001", member],
  ["WMA12345678900002", member],
  ["EXPIRED", { status: "Expired" }],
  ["BLOCKED", { status: "Blocked" }],
]);

const idTagInfo = ({ idTag }) => tags.get(idTag.toUpperCase()) ?? { status: "Invalid" };
const currentTime = () => new Date().toISOString();
const handlers = {
  BootNotification: () => ({ status: "Accepted", interval: 1, currentTime: currentTime() }),
  Heartbeat: () => ({ currentTime: currentTime() }),
  Authorize: (request) => ({ idTagInfo: idTagInfo(request) }),
  StartTransaction: (request) => ({ idTagInfo: idTagInfo(request), transactionId: ++transactions }),
  DataTransfer: ({ messageId }) => ({
    status: /^(Vehicle|Charger)StatusNotification$/.test(messageId) ? "Accepted" : "UnknownVendorId",
  }),
};

const server = new RPCServer({ protocols: ["ocpp1.6"], strictMode: true });
server.auth((accept, reject, handshake) =>
  !password || handshake.password?.toString() === password ? accept() : reject(401),
);
server.on("client", (client) => {
  stations.set(client.identity, client);
  client.handle(({ method, params }) => {
    if (Object.hasOwn(handlers, method)) return handlers[method](params);
    if (/^(MeterValues|StopTransaction|\w+Notification)$/.test(method)) return {};
    throw createRPCError("NotImplemented");
  });
});

const adapter = http.createServer(async (request, response) => {
  try {
    const action = request.url.replace(/[/-](.)/g, (_, letter) => letter.toUpperCase());
    const { station, ...payload } = await json(request);
    const { status } = await stations.get(station).call(action, payload);
    if (payload.key === "AuthorizationKey" && status === "Accepted") password = payload.value;
    response.end();
  } catch (error) {
    response.writeHead(500).end(String(error));
  }
});

server.listen(0, HOST).then((listener) =>
  adapter.listen(0, HOST, () =>
    console.log(`ws://${HOST}:${listener.address().port} http://${HOST}:${adapter.address().port}`),
  ),
);
