// npm install && askde proto > askde.proto && node worker.js HOST:PORT STUDY
import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

// Your simulation goes here. It must not block the event loop, which renews the lease.
async function evaluate(x) {
  await sleep(50);
  return x.reduce((sum, each) => sum + (each - 1) ** 2, 0);
}

const [address, study] = process.argv.slice(2);
const worker = `node on ${hostname()}, ${process.pid}`;
const leaseSeconds = 6;
const definition = loadSync("askde.proto", { enums: String, longs: String, defaults: true });
const service = new (grpc.loadPackageDefinition(definition).askde.v1.StudyService)(
  address,
  grpc.credentials.createInsecure(),
  { "grpc.max_reconnect_backoff_ms": 2000 },
);
const metadata = new grpc.Metadata();
if (process.env.ASKDE_TOKEN) metadata.set("authorization", `Bearer ${process.env.ASKDE_TOKEN}`);
const passing = [grpc.status.UNAVAILABLE, grpc.status.DEADLINE_EXCEEDED, grpc.status.CANCELLED];

// Every call is safe to repeat, so an outage only means trying again.
async function call(method, request) {
  for (;;) {
    const [error, reply] = await new Promise((resolve) => {
      const options = { deadline: Date.now() + 60_000 };
      service[method]({ study, worker, ...request }, metadata, options, (...both) => resolve(both));
    });
    if (!error) return reply;
    if (!passing.includes(error.code)) throw error;
    await sleep(500);
  }
}

// `spec.parameters` names the entries of x. If a revision changes them, Ask refuses this id.
const studyId = (await call("GetStudy", {})).study.id;
for (;;) {
  const { state, trials } = await call("Ask", { studyId, leaseSeconds, requestId: randomUUID() });
  if (state === "STUDY_STATE_FINISHED") break;
  for (const trial of trials) {
    const renew = () => call("Renew", { studyId, trialIds: [trial.id], leaseSeconds });
    const renewal = setInterval(() => renew().catch(console.error), (leaseSeconds * 1000) / 3);
    const result = await evaluate(trial.x).then(
      (value) => ({ value }),
      (error) => ({ error: String(error) }),
    );
    const results = [{ trialId: trial.id, x: trial.x, ...result }];
    const { receipts } = await call("Tell", { studyId, results });
    clearInterval(renewal);
    if (receipts[0].outcome === "OUTCOME_REFUSED") throw new Error(receipts[0].message);
  }
}
service.close();
