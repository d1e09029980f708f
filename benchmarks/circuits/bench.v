// What every simulator clocks: the circuit that the macro CIRCUIT names, under noise that differs by trial.
// Each result on each clock goes into the signature, so no simulator can leave any work out.
module bench(input wire clk, input wire load, input wire [31:0] seed, output reg [31:0] signature);
  // Marsaglia's xorshift32.
  reg [31:0] noise = 1;
  wire [31:0] first = noise ^ (noise << 13);
  wire [31:0] second = first ^ (first >> 17);
  wire [31:0] result;

  `CIRCUIT circuit(.clk(clk), .rst(load), .noise(noise), .result(result));

  initial signature = 0;
  always @(posedge clk) begin
    noise <= load ? seed : second ^ (second << 5);
    signature <= load ? 32'd0 : (signature << 1) ^ (signature[31] ? 32'h04c11db7 : 32'd0) ^ result;
  end
endmodule
