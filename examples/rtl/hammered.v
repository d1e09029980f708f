// A memory row flips after LIMIT hits. A monitor catches one access in four, to this row (a) or another (b).
// One clock in four is a refresh, which heals this row if it was the last one caught.
module hammered #(parameter LIMIT = 12) (
    input clk, rst, a, b,
    input [1:0] dice,
    output reg [7:0] hits,
    output flipped
);
  reg [1:0] phase;
  reg suspect;
  wire refresh = &phase;
  wire caught = (a | b) & ~|dice;
  assign flipped = hits == LIMIT;

  always @(posedge clk) begin
    phase   <= rst ? 2'd0 : phase + 2'd1;
    suspect <= rst | refresh ? 1'b0 : caught ? a : suspect;
    hits    <= rst | refresh & suspect ? 8'd0 : hits + (a & ~refresh);
  end
endmodule
