// make && ./worker HOST:PORT STUDY
#include <grpcpp/grpcpp.h>

#include <chrono>
#include <future>
#include <iostream>
#include <random>
#include <thread>

#include "askde.grpc.pb.h"

using namespace askde::v1;
using namespace std::chrono_literals;
using Stub = StudyService::Stub;

constexpr auto kLease = 6s;

// Your simulation goes here. An exception fails the trial.
double Evaluate(std::vector<double> x) {
  std::this_thread::sleep_for(50ms);
  double sum = 0;
  for (double each : x) sum += (each - 1) * (each - 1);
  return sum;
}

// Every call is safe to repeat, so an outage only means trying again.
template <class Request, class Reply>
Reply Call(Stub& stub, grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Reply*),
           const Request& request) {
  for (;; std::this_thread::sleep_for(500ms)) {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + 60s);
    if (const char* token = std::getenv("ASKDE_TOKEN"))
      context.AddMetadata("authorization", std::string("Bearer ") + token);
    Reply reply;
    const grpc::Status status = (stub.*method)(&context, request, &reply);
    if (status.ok()) return reply;
    const auto code = status.error_code();
    if (code != grpc::UNAVAILABLE && code != grpc::DEADLINE_EXCEEDED && code != grpc::CANCELLED)
      throw std::runtime_error(status.error_message());
  }
}

std::string UniqueText() {
  std::random_device random;
  return std::to_string(random()) + "-" + std::to_string(random());
}

void Serve(Stub& stub, const AskRequest& ask, const std::string& study_id, const Trial& trial) {
  RenewRequest renew;
  renew.set_study(ask.study());
  renew.set_study_id(study_id);
  renew.set_worker(ask.worker());
  renew.set_lease_seconds(ask.lease_seconds());
  renew.add_trial_ids(trial.id());
  auto value = std::async(std::launch::async, Evaluate,
                          std::vector<double>(trial.x().begin(), trial.x().end()));
  while (value.wait_for(kLease / 3) != std::future_status::ready) Call(stub, &Stub::Renew, renew);

  TellRequest tell;
  tell.set_study(ask.study());
  tell.set_study_id(study_id);
  tell.set_worker(ask.worker());
  Result* result = tell.add_results();
  result->set_trial_id(trial.id());
  *result->mutable_x() = trial.x();
  try {
    result->set_value(value.get());
  } catch (const std::exception& error) {
    result->set_error(error.what());
  }
  const Receipt receipt = Call(stub, &Stub::Tell, tell).receipts(0);
  if (receipt.outcome() == OUTCOME_REFUSED) throw std::runtime_error(receipt.message());
}

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("usage: worker HOST:PORT STUDY");
  grpc::ChannelArguments settings;
  settings.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2000);
  settings.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  Stub stub(grpc::CreateCustomChannel(argv[1], grpc::InsecureChannelCredentials(), settings));

  AskRequest ask;
  ask.set_study(argv[2]);
  // The reply's spec names the entries of x. If a revision changes them, Ask refuses this id.
  GetStudyRequest get;
  get.set_study(ask.study());
  ask.set_study_id(Call(stub, &Stub::GetStudy, get).study().id());
  ask.set_worker("c++ " + UniqueText());
  ask.set_lease_seconds(kLease.count());
  for (;;) {
    ask.set_request_id(UniqueText());
    const AskResponse reply = Call(stub, &Stub::Ask, ask);
    if (reply.state() == STUDY_STATE_FINISHED) return 0;
    for (const Trial& trial : reply.trials()) Serve(stub, ask, reply.study_id(), trial);
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
