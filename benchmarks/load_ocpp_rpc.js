// Flat-out MeterValues with ocpp-rpc in strict mode. Usage: node load_ocpp_rpc.js URL CHARGERS PAYLOAD
const { RPCClient } = require("ocpp-rpc");

const [endpoint, chargers, text] = process.argv.slice(2);

async function charge(identity) {
  const wsOpts = { perMessageDeflate: false };
  const client = new RPCClient({ endpoint, identity, protocols: ["ocpp1.6"], strictMode: true, wsOpts });
  const payload = JSON.parse(text);
  await client.connect();
  for (;;) await client.call("MeterValues", payload);
}

for (let number = 1; number <= Number(chargers); number++) charge(`RPC-${number}`);
