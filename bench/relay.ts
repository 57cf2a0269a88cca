// A bare JetStream relay, the peer of a worker: it copies a stream's messages to other subjects, with ids and no more.
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";

const [servers, stream] = process.argv.slice(2);
const connection = await connect({ servers, noAsyncTraces: true });
const js = jetstream(connection);
const manager = await jetstreamManager(connection);
const consumer = js.consumers.getConsumerFromInfo(await manager.consumers.add(stream, { ack_policy: "none" }));
for (let storing = []; ; ) {
  const batch = [];
  for await (const { subject, data, seq } of await consumer.fetch({ max_messages: 1000, expires: 1000 }))
    batch.push(js.publish(`out.${subject}`, data, { msgID: String(seq) }));
  await Promise.all(storing);
  storing = batch;
}
