export default function tearDown() {
  return globalThis.servers.stop();
}
