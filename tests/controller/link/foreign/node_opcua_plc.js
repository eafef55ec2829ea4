// A PLC built on node-opcua, with the simulated grinder behind it.
//
// usage: node node_opcua_plc.js PLANT_PORT FOLDER
// It takes only Basic256Sha256 sign-and-encrypt, from the client whose certificate is
// FOLDER/client.der, logged in as "edge" with $GRINDER_PASSWORD. It prints its port when ready.
const fs = require("fs");
const net = require("net");
const ua = require("node-opcua");

const [plantPort, folder] = process.argv.slice(2);
const STATUS = {
  contract_version: "UInt16", state: "UInt16", clock_us: "UInt32", heartbeat_echo: "UInt16",
  request_done: "UInt16", trip: "UInt16", parts_since_dress: "UInt16", part_number: "UInt32",
  position_um: "Float", power_w: "Float", force_n: "Float", wheel_speed_m_s: "Float",
  work_speed_rev_s: "Float", gauge_um: "Float", measured_part: "UInt32", measured_error_um: "Float",
};
const COMMAND = {
  heartbeat: "UInt16", stage: "UInt16", request: "UInt16", request_id: "UInt16", verdict: "UInt16",
  reserved: "UInt16", target_um: "Float", feed_um_s: "Float", trip_force_n: "Float",
  trip_power_w: "Float",
};
const status = Buffer.alloc(52);
const command = Buffer.alloc(28);
let commandIsNew = false;

// Like a PLC's cycle: hand over a new command, and take a sample, every few milliseconds.
function cycle() {
  const plant = net.connect({ port: Number(plantPort), host: "127.0.0.1", noDelay: true });
  const send = () => {
    const request = commandIsNew
      ? [23, 0, 0, 0, 26, 0, 100, 0, 14, 28, ...command]
      : [3, 0, 0, 0, 26];
    commandIsNew = false;
    plant.write(Buffer.from([0, 1, 0, 0, 0, request.length + 1, 1, ...request]));
  };
  plant.on("connect", send).on("close", () => process.exit(1));
  plant.on("readable", () => {
    for (let reply; (reply = plant.read(9 + status.length)); setTimeout(send, 3))
      reply.copy(status, 0, 9);
  });
}

function addVariables(namespace, parent, group, types, memory) {
  let next = 0;
  for (const [name, dataType] of Object.entries(types)) {
    const offset = next;
    next += dataType === "UInt16" ? 2 : 4;
    const get = () => new ua.Variant({ dataType, value: memory[`read${dataType}BE`](offset) });
    const set = (variant) => {
      memory[`write${dataType}BE`](variant.value, offset);
      commandIsNew ||= name === "heartbeat";
      return ua.StatusCodes.Good;
    };
    namespace.addVariable({
      componentOf: parent, nodeId: `s=Grinder.${group}.${name}`, browseName: name, dataType,
      minimumSamplingInterval: 1, value: memory === command ? { get, set } : { get },
    });
  }
}

async function main() {
  const store = (name) => new ua.OPCUACertificateManager({
    rootFolder: `${folder}/${name}`, automaticallyAcceptUnknownCertificate: false,
  });
  const clients = store("clients");
  await clients.initialize();
  await clients.trustCertificate(fs.readFileSync(`${folder}/client.der`));
  const server = new ua.OPCUAServer({
    host: "127.0.0.1", hostname: "127.0.0.1", port: 0,
    serverCertificateManager: clients, userCertificateManager: store("users"),
    securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
    securityPolicies: [ua.SecurityPolicy.Basic256Sha256],
    allowAnonymous: false,
    userManager: {
      isValidUser: (user, password) => user === "edge" && password === process.env.GRINDER_PASSWORD,
    },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.registerNamespace("urn:sparkout:machine:1");
  const grinder = namespace.addObject({ organizedBy: space.rootFolder.objects, browseName: "Grinder" });
  addVariables(namespace, grinder, "Status", STATUS, status);
  addVariables(namespace, grinder, "Command", COMMAND, command);
  await server.start();
  cycle();
  console.log(`${server.endpoints[0].port}`);
}

main();
