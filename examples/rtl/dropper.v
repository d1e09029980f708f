// Drops each packet with the chance rate/16, and counts the drops in a row, up to three.
module dropper #(
    // With 1, the generator steps only on every other clock, to save power.
    parameter SLOW = 0
) (
    input wire clk,
    input wire rst,
    input wire packet_n,
    input wire [3:0] rate,
    input wire [30:0] seed,
    output wire drop,
    output reg [1:0] streak
);
  // x^31 + x^26 + x^14 + x^7 + 1, four shifts to a step
  reg [30:0] lfsr;
  reg odd;
  always @(posedge clk) begin
    odd <= !rst && !odd;
    if (rst) lfsr <= seed;
    else if (!SLOW || odd) lfsr <= {lfsr[3:0] ^ lfsr[10:7] ^ lfsr[17:14] ^ lfsr[29:26], lfsr[30:4]};
  end

  assign drop = !packet_n && lfsr[3:0] < rate;

  always @(posedge clk)
    if (rst) streak <= 0;
    else if (drop) streak <= streak + (streak != 3);
    else if (!packet_n) streak <= 0;
endmodule
