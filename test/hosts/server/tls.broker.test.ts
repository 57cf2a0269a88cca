import { execFileSync, spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { ROOT, scratch } from "../../support/command.js";
import { started } from "../../support/server.js";

test("the server speaks TLS", async () => {
  const { folder } = scratch();
  spawnSync(
    "openssl",
    "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1".split(
      " ",
    ),
    { cwd: folder },
  );
  const [url] = await started("serve speech --port 0 --tls-cert cert.pem --tls-key key.pem", { cwd: folder }).said(
    /https:[^,]+/,
  );
  const script = `import { connect } from "tapline/client"; const client = connect("${url}"); console.log(await client.list()); client.close();`;
  const options = { cwd: ROOT, timeout: 60_000, env: { NODE_EXTRA_CA_CERTS: `${folder}/cert.pem` } };
  expect(String(execFileSync(process.execPath, ["--input-type=module", "-e", script], options))).toBe("[]\n");
});
