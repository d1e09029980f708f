// A filter of 32 taps in transposed form, with signed samples, coefficients that can be loaded, and saturation.
module fir(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  localparam TAPS = 32;

  reg signed [11:0] sample = 0;
  wire signed [29:0] sums [0:TAPS];
  assign sums[0] = 0;

  genvar index;
  generate
    for (index = 0; index < TAPS; index = index + 1) begin : tap
      reg signed [11:0] coefficient = 0;
      reg signed [29:0] sum = 0;
      assign sums[index + 1] = sum;

      always @(posedge clk) begin
        sum <= rst ? 30'sd0 : sums[index] + sample * coefficient;
        if (noise[31:24] == index) coefficient <= noise[23:12];
      end
    end
  endgenerate

  wire signed [29:0] scaled = sums[TAPS] >>> 9;
  reg [15:0] filtered = 0;
  always @(posedge clk) begin
    sample <= noise[11:0];
    filtered <= scaled > 30'sd32767 ? 16'h7fff : scaled < -30'sd32768 ? 16'h8000 : scaled[15:0];
  end

  assign result = {16'd0, filtered};
endmodule
