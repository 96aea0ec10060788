# On Debian: apt-get install g++ pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler-grpc
CXXFLAGS += -std=c++17 $(shell pkg-config --cflags grpc++ protobuf)
LDLIBS += $(shell pkg-config --libs grpc++ protobuf) -pthread

# As one unit, the three files read the headers of gRPC only once.
worker: worker.cc askde.pb.cc
	$(CXX) $(CXXFLAGS) -o $@ -include askde.pb.cc -include askde.grpc.pb.cc worker.cc $(LDLIBS)

askde.pb.cc:
	askde proto > askde.proto
	protoc --cpp_out=. --grpc_out=. --plugin=protoc-gen-grpc=$$(command -v grpc_cpp_plugin) askde.proto
